id: gsk_node
label: GSK Node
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
-   id: key_dir
    label: Key Folder
    dtype: string
    default: '""'
    hide: ${ 'none' if key_dir else 'part' }
-   id: seed
    label: Seed
    category: Advanced
    dtype: raw
    default: 'None'
    hide: part
-   id: blocks
    label: Run Length (blocks)
    category: Advanced
    dtype: int
    default: '0'
    hide: part
-   id: timeout
    label: Timeout (s)
    category: Advanced
    dtype: int
    default: '15'
    hide: part
-   id: shared
    label: Shared Values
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
-   domain: stream
    dtype: complex
-   domain: message
    id: late
    optional: true
    hide: ${ source != 'radio' }
-   domain: message
    id: control_in

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: control_out
-   domain: message
    id: keys
    optional: true
-   domain: message
    id: report
    optional: true
-   domain: message
    id: estimates
    optional: true
    hide: ${ extra_ports == 'hide' }
-   domain: message
    id: sums
    optional: true
    hide: ${ extra_ports == 'hide' }
-   domain: message
    id: peers
    optional: true
    hide: ${ extra_ports == 'hide' }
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
- ${ seed is None or (isinstance(seed, int) and seed >= 0) }
- ${ 0 <= blocks <= 2**35 }
- ${ 0 <= timeout <= 3600 }
- ${ shared is None or isinstance(shared, dict) }
- ${ source != 'radio' or seed is None }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.node(
            node=${node},
            settings=${settings},
            source='${source}',
            key_dir=${key_dir},
            seed=${seed},
            blocks=${blocks},
            timeout=${timeout},
            shared=${shared},
        )

documentation: |-
    One whole node: everything between a radio and the keys.

    Parameters
    - Node: from 1 to the number of Nodes in the settings. Node 1 leads.
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Air: Simulated behind a simulated channel, Radio behind a USRP or HackRF.
    - Key Folder: where keys.jsonl goes, one folder for each node. With none, keys only leave on the port.
    - Seed: fixes a simulation. None takes the randomness from the operating system.
    - Run Length (blocks): coherence blocks to measure, the same everywhere. 0 is an endless run.
    - Timeout (s): silence after which an epoch is abandoned. 0 waits for ever, which suits all nodes in \
    one flowgraph.
    - Shared Values: a dict of further values that the nodes must have in common, such as \
    dict(frequency=frequency).
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - in: received samples with rx_time tags, from the channel or the radio.
    - late: one message for each burst that a USRP dropped.
    - control_in: PDUs from the control_out of all peers, or of a Control Link.

    Outputs
    - out: bursts with packet_len and tx_time tags. Put no filter between this and a real \
    radio.
    - control_out: PDUs for the control_in of all peers, or of a Control Link. Public.
    - keys: each key that all nodes hold: a dict of key_id, material (32 bytes) and source, each a \
    u8vector. Secret.
    - report: a dict for each epoch, with its ledger, secret_bits, keys and mismatch, or the reason for no \
    key.
    - estimates: the node's channel estimates, a dict of first_block, values (blocks, peer, tones), noise \
    and last. Secret.
    - sums: phase 4 as decoded, a dict of first_block, sender, sums, positions, variances and last.
    - peers: a dict of heard, missing and refusal, whenever that changes.
    - status: a dict of pilots heard and lost, levels, SNR and any problem, with each batch.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
