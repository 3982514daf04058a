id: gsk_console
label: GSK Console
category: '[Group Secret Key]'
flags: [python]

parameters:
-   id: nodes
    label: Nodes
    dtype: int
    default: '3'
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
-   domain: message
    id: report

outputs:
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ 1 <= nodes <= 8 }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.console(nodes=${nodes})

documentation: |-
    Prints a line for each epoch, and checks that the nodes' keys are equal. It never prints a key. In a \
    Python Snippet, its wait() returns the exit status at the end of a finite run, or when a block fails.

    Parameters
    - Nodes: how many nodes feed the keys port.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - keys: from each node in the flowgraph.
    - report: from one node.

    Outputs
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
