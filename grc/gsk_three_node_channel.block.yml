id: gsk_three_node_channel
label: GSK Three-Node Channel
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
    default: '20'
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

inputs:
-   label: node 1
    domain: stream
    dtype: complex
-   label: node 2
    domain: stream
    dtype: complex
-   label: node 3
    domain: stream
    dtype: complex

outputs:
-   label: node 1
    domain: stream
    dtype: complex
-   label: node 2
    domain: stream
    dtype: complex
-   label: node 3
    domain: stream
    dtype: complex
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ isinstance(settings, gsk.Settings) }
- ${ -30 <= min(snr_db) <= max(snr_db) <= 100 and len(snr_db) == 3 if isinstance(snr_db, (tuple, list)) else -30 <= snr_db <= 100 }
- ${ doppler is None or 0 <= doppler <= 1 }
- ${ 0 <= rician_k <= 1e9 }
- ${ 1 <= paths <= 16 }
- ${ seed is None or (isinstance(seed, int) and seed >= 0) }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.three_node_channel(
            frame=gsk.frame_for(${settings}),
            channel=gsk.Channel(snr_db=${snr_db}, rician_k=${rician_k}, doppler=${doppler}, paths=${paths}),
            seed=${seed},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_doppler(${doppler})

documentation: |-
    The simulated air: reciprocal fading, noise and three radios. It runs on a virtual clock, as fast as \
    the nodes can go. To pace it, put a Throttle behind one output.

    Parameters
    - Settings: the ID of a GSK Settings block. All blocks of all three nodes need the same.
    - SNR (dB): of one channel estimate: one number, or three for links 1-2, 1-3 and 2-3. It may change \
    while running.
    - Doppler (cycles/block): the largest shift. 0 is a still channel, and None gives independent blocks. \
    It may change while running.
    - Rician K (linear): the power of the line of sight over that of the scatter. 0 is Rayleigh fading.
    - Paths: scattered paths of equal power. 1 is flat fading.
    - Seed: fixes a simulation. None takes the randomness from the operating system.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - node 1: the bursts of node 1.
    - node 2: the bursts of node 2.
    - node 3: the bursts of node 3.

    Outputs
    - node 1: what node 1 receives.
    - node 2: what node 2 receives.
    - node 3: what node 3 receives.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
