id: gsk_three_node_channel
label: GSK Simulated Channel
category: '[Group Secret Key]'
flags: [python]

parameters:
-   id: settings
    label: Settings
    dtype: raw
    default: gsk.Settings()
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: 'None'
-   id: room
    label: Room
    dtype: enum
    default: 'None'
    options: ['None', "'narrow'", "'home'", "'office'", "'hall'", "'stop-and-go'", "'slow-radio'"]
    option_labels: [None, narrow, home, office, hall, stop-and-go, slow-radio]
-   id: doppler_hz
    label: Room's Doppler (Hz)
    dtype: raw
    default: 'None'
    hide: ${ 'all' if room == 'None' else 'none' }
-   id: doppler
    label: Doppler (cycles/block)
    dtype: raw
    default: 'None'
-   id: rician_k
    label: Rician K (linear)
    category: Advanced
    dtype: real
    default: '0'
    hide: part
-   id: paths
    label: Paths
    category: Advanced
    dtype: int
    default: '1'
    hide: part
-   id: pipeline_delay
    label: Pipeline Delay (samples)
    category: Advanced
    dtype: int
    default: '0'
    hide: part
-   id: seed
    label: Seed
    category: Advanced
    dtype: raw
    default: 'None'
    hide: part
-   id: extra_ports
    label: Extra Ports
    category: Advanced
    dtype: enum
    default: hide
    options: [hide, show]
    option_labels: [Hide, Show]
    hide: part

# GRC would count a multiple port from 0, and nodes count from 1.
inputs:
- {label: node 1, domain: stream, dtype: complex}
- {label: node 2, domain: stream, dtype: complex}
- {label: node 3, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 3 }"}
- {label: node 4, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 4 }"}
- {label: node 5, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 5 }"}
- {label: node 6, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 6 }"}
- {label: node 7, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 7 }"}
- {label: node 8, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 8 }"}

outputs:
- {label: node 1, domain: stream, dtype: complex}
- {label: node 2, domain: stream, dtype: complex}
- {label: node 3, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 3 }"}
- {label: node 4, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 4 }"}
- {label: node 5, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 5 }"}
- {label: node 6, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 6 }"}
- {label: node 7, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 7 }"}
- {label: node 8, domain: stream, dtype: complex, hide: "${ getattr(settings, 'nodes', 3) < 8 }"}
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ isinstance(settings, gsk.Settings) }
- ${ -30 <= min(snr_db) <= max(snr_db) <= 100 and len(snr_db) == len(settings.topology.links) if isinstance(snr_db, (tuple, list)) else snr_db is None or -30 <= snr_db <= 100 }
- ${ doppler_hz is None or 0 <= doppler_hz <= 1000 }
- ${ 0 <= pipeline_delay <= 1024 }
- ${ doppler is None or 0 <= doppler <= 1 }
- ${ 0 <= rician_k <= 1e9 }
- ${ 1 <= paths <= 16 }
- ${ seed is None or (isinstance(seed, int) and seed >= 0) }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.three_node_channel(
            frame=gsk.frame_for(${settings}),
            channel=gsk.Channel(
                snr_db=${snr_db},
                rician_k=${rician_k},
                doppler=${doppler},
                paths=${paths},
                room=${room},
                doppler_hz=${doppler_hz},
                pipeline_delay=${pipeline_delay},
            ),
            seed=${seed},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_doppler(${doppler})

documentation: |-
    The simulated air: reciprocal fading, noise and the radios, with a pair of ports for each of the 2 \
    to 8 nodes in the settings. It runs on a virtual clock, as fast as the nodes can go. To pace it, put \
    a Throttle behind one output.

    Parameters
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - SNR (dB): of one channel estimate: one number, or one for each link in the order 1-2, 1-3 and on. \
    None is the room's, or else 20. It may change while running.
    - Room: a room in continuous time, in place of Doppler, Rician K and Paths. It suits the pooled profile.
    - Room's Doppler (Hz): the pace of its movement. None is its own, and 0 a still room.
    - Doppler (cycles/block): the largest shift. 0 is a still channel, and None gives independent blocks. \
    It may change while running.
    - Rician K (linear): the power of the line of sight over that of the scatter. 0 is Rayleigh fading.
    - Paths: scattered paths of equal power. 1 is flat fading.
    - Pipeline Delay (samples): how late a modelled radio's timed burst comes back through its filters.
    - Seed: fixes a simulation. None takes the randomness from the operating system.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - node 1, node 2 and on: that node's bursts.

    Outputs
    - node 1, node 2 and on: what that node receives.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
