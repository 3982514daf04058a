id: gsk_map_decoder
label: GSK MAP Decoder
category: '[Group Secret Key]'
flags: [python]

parameters:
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
    id: heard

outputs:
-   domain: message
    id: sums
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ isinstance(settings, gsk.Settings) }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.map_decoder(settings=${settings})

documentation: |-
    Equalises phase 4, and gives the most probable c_sum with its soft value.

    Parameters
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - heard: from the node's Channel Estimator.

    Outputs
    - sums: phase 4 as decoded, a dict of first_block, sender, sums, positions, variances and last. For \
    the node's Key Agreement.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
