id: gsk_control_link
label: GSK Control Link
category: '[Group Secret Key]'
flags: [python]

parameters:
-   id: node
    label: Node
    dtype: int
    default: '1'
-   id: addresses
    label: Addresses
    dtype: raw
    default: "['127.0.0.1:5770', '127.0.0.1:5771', '127.0.0.1:5772']"
    hide: part
-   id: credentials
    label: Credentials Folder
    dtype: string
    default: '"testbed/credentials/node1"'
-   id: listen
    label: Listen Address
    category: Advanced
    dtype: string
    default: '""'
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
    id: control_in

outputs:
-   domain: message
    id: control_out
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ node in range(1, len(addresses) + 1) }
- ${ 2 <= len(addresses) == len(set(addresses)) <= 8 }
- ${ len(credentials) > 0 }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.control_link(
            node=${node},
            addresses=${addresses},
            credentials=${credentials},
            listen=${listen},
        )

documentation: |-
    Joins one node to its two peers over ZeroMQ, under CURVE. Only those two are admitted.

    Parameters
    - Node: 1, 2 or 3. Node 1 leads.
    - Addresses: host:port of nodes 1, 2 and 3.
    - Credentials Folder: this node's folder, as gsk init wrote it.
    - Listen Address: the host:port to listen on, where that is not the one that the peers dial.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - control_in: PDUs from the node's control_out.

    Outputs
    - control_out: PDUs from the peers, for the node's control_in.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
