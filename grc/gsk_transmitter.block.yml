id: gsk_transmitter
label: GSK Transmitter
category: '[Group Secret Key]'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: int
    default: '1'
-   id: settings
    label: Settings
    dtype: raw
    default: gsk.Settings()
    hide: part
-   id: source
    label: Air
    dtype: enum
    default: simulated
    options: [simulated, radio]
    option_labels: [Simulated, Radio]
-   id: blocks
    label: Run Length (blocks)
    category: Advanced
    dtype: int
    default: '0'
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
-   domain: message
    id: timing
-   domain: message
    id: symbols
    optional: true
-   domain: message
    id: done

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ node in settings.topology.nodes }
- ${ isinstance(settings, gsk.Settings) }
- ${ 0 <= blocks <= 2**35 }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.transmitter(
            node=${node},
            frame=gsk.frame_for(${settings}, hardware=${source == 'radio'}),
            blocks=${blocks},
            window=${0 if source == 'radio' else 'gsk.window_for(%s, gsk.frame_for(%s))' % (settings, settings)},
        )

documentation: |-
    Sends one node's pilots in phases 1 to 3, and a facilitator's c_sum in phase 4.

    Parameters
    - Node: from 1 to the number of Nodes in the settings. Node 1 leads.
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Air: Simulated behind a simulated channel, Radio behind a USRP or HackRF.
    - Run Length (blocks): coherence blocks to measure, the same everywhere. 0 is an endless run.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - timing: when to send, from the node's Channel Estimator.
    - symbols: phase 4, from the node's Sum Encoder. Only a facilitator needs it.
    - done: the first unfinished block, from the node's Key Agreement. On simulated air the pilots wait \
    for it.

    Outputs
    - out: bursts with packet_len and tx_time tags. Put no filter between this and a real \
    radio.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
