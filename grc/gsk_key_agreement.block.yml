id: gsk_key_agreement
label: GSK Key Agreement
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
-   domain: message
    id: levels
-   domain: message
    id: sums
    optional: true
-   domain: message
    id: control_in

outputs:
-   domain: message
    id: done
    optional: true
-   domain: message
    id: control_out
-   domain: message
    id: keys
    optional: true
-   domain: message
    id: report
    optional: true
-   domain: message
    id: peers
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
- ${ 0 <= timeout <= 3600 }
- ${ shared is None or isinstance(shared, dict) }
- ${ source != 'radio' or seed is None }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.key_agreement(
            node=${node},
            settings=${settings},
            source='${source}',
            seed=${seed},
            timeout=${timeout},
            shared=${shared},
            key_dir=${key_dir},
        )

documentation: |-
    Takes one node from its levels to keys: consensus, information reconciliation, confirmation \
    and privacy amplification.

    Parameters
    - Node: from 1 to the number of Nodes in the settings. Node 1 leads.
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Air: Simulated behind a simulated channel, Radio behind a USRP or HackRF.
    - Key Folder: where keys.jsonl goes, one folder for each node. With none, keys only leave on the port.
    - Seed: fixes a simulation. None takes the randomness from the operating system.
    - Timeout (s): silence after which an epoch is abandoned. 0 waits for ever, which suits all nodes in \
    one flowgraph.
    - Shared Values: a dict of further values that the nodes must have in common, such as \
    dict(frequency=frequency).
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - levels: from the node's Ring Quantiser.
    - sums: from the node's MAP Decoder. Needed where this node hears phase 4 on the air.
    - control_in: PDUs from the control_out of all peers, or of a Control Link.

    Outputs
    - done: the first unfinished block, an integer, for the node's Transmitter.
    - control_out: PDUs for the control_in of all peers, or of a Control Link. Public.
    - keys: each key that all nodes hold: a dict of key_id, material (32 bytes) and source, each a \
    u8vector. Secret.
    - report: a dict for each epoch, with its ledger, secret_bits, keys and mismatch, or the reason for no \
    key.
    - peers: a dict of heard, missing and refusal, whenever that changes.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
