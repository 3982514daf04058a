id: gsk_key_sink
label: GSK Key Sink
category: '[Group Secret Key]'
flags: [python]

parameters:
-   id: key_dir
    label: Key Folder
    dtype: string
    default: '""'
    hide: ${ 'none' if key_dir else 'part' }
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
    id: keys

outputs:
-   domain: message
    id: keys
    optional: true
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.key_sink(key_dir=${key_dir})

documentation: |-
    Stores each key durably, and then passes it on. gsk keys reads the folder. In a new flowgraph, give the \
    Key Agreement or the Node the folder instead, so that a key survives a crash.

    Parameters
    - Key Folder: where keys.jsonl goes, one folder for each node. With none, keys only leave on the port.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - keys: a dict of key_id, material (32 bytes) and source, each a u8vector.

    Outputs
    - keys: the same, once stored. Secret.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
