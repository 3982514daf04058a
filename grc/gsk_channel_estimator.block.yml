id: gsk_channel_estimator
label: GSK Channel Estimator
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
-   domain: stream
    dtype: complex
-   domain: message
    id: late
    optional: true
    hide: ${ source != 'radio' }

outputs:
-   domain: message
    id: timing
-   domain: message
    id: estimates
    optional: true
-   domain: message
    id: heard
    optional: true
-   domain: message
    id: status
    optional: true
    hide: ${ extra_ports == 'hide' }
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
        gsk.channel_estimator(
            node=${node},
            frame=gsk.frame_for(${settings}, hardware=${source == 'radio'}),
            blocks=${blocks},
        )

documentation: |-
    Finds the other nodes' bursts, and measures the channel and the noise.

    Parameters
    - Node: from 1 to the number of Nodes in the settings. Node 1 leads.
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Air: Simulated behind a simulated channel, Radio behind a USRP or HackRF.
    - Run Length (blocks): coherence blocks to measure, the same everywhere. 0 is an endless run.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - in: received samples with rx_time tags, from the channel or the radio.
    - late: one message for each burst that a USRP dropped.

    Outputs
    - timing: when to send, for the node's Transmitter.
    - estimates: the node's channel estimates, a dict of first_block, values (blocks, peer, tones), noise \
    and last. Secret.
    - heard: phase 4 as received, for the node's MAP Decoder.
    - status: a dict of pilots heard and lost, levels, SNR and any problem, with each batch.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
