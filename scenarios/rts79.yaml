name: IEEE RTS-79
description: "24 buses, 32 units; hourly load, DC network, exponential outages."
system: rts79
load: {profile: rts79}
