name: IEEE RTS-96
description: "73 buses, 96 units; hourly load, DC network, exponential outages."
system: rts96
load: {profile: rts79}
