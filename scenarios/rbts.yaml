name: RBTS
description: "The Roy Billinton test system: 6 buses, 11 units; hourly load, DC network, exponential outages."
system: rbts
load: {profile: rts79}
