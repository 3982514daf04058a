id: gsk_ring_quantiser
label: GSK Ring Quantiser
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
-   domain: message
    id: estimates

outputs:
-   domain: message
    id: levels
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ node in settings.topology.nodes }
- ${ isinstance(settings, gsk.Settings) }
- ${ seed is None or (isinstance(seed, int) and seed >= 0) }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.ring_quantiser(node=${node}, settings=${settings}, seed=${seed})

documentation: |-
    Conditions a node's channel estimates, and quantises each real sample to a level of the ring.

    Parameters
    - Node: from 1 to the number of Nodes in the settings. Node 1 leads.
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Seed: fixes a simulation. None takes the randomness from the operating system.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - estimates: from the node's Channel Estimator.

    Outputs
    - levels: the levels of the node's links, for its Key Agreement and its Sum Encoder. Secret.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
