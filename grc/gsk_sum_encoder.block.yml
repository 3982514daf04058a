id: gsk_sum_encoder
label: GSK Sum Encoder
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
    id: levels

outputs:
-   domain: message
    id: symbols
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ node in settings.topology.nodes }
- ${ isinstance(settings, gsk.Settings) }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.sum_encoder(node=${node}, settings=${settings})

documentation: |-
    Adds a facilitator's two links in the ring, and maps that c_sum to QAM. Node 1 is the facilitator, and \
    with three links each node takes turns. Otherwise, and with phase 4 on the control plane, the block is \
    silent.

    Parameters
    - Node: from 1 to the number of Nodes in the settings. Node 1 leads.
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - levels: from the node's Ring Quantiser.

    Outputs
    - symbols: c_sum at unit mean energy, for the node's Transmitter. Public.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
