id: gsk_sample_recorder
label: GSK Sample Recorder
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
-   id: folder
    label: Folder
    dtype: string
    default: '"recordings"'
-   id: source
    label: Air
    dtype: enum
    default: simulated
    options: [simulated, radio]
    option_labels: [Simulated, Radio]
-   id: frequency
    label: Frequency (Hz)
    category: Advanced
    dtype: real
    default: '0'
    hide: part
-   id: megabytes
    label: Size Limit (MB)
    category: Advanced
    dtype: real
    default: '1000'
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

outputs:
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

asserts:
- ${ node in settings.topology.nodes }
- ${ isinstance(settings, gsk.Settings) }
- ${ len(folder) > 0 }
- ${ frequency >= 0 }
- ${ 0.001 <= megabytes <= 1e9 }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.sample_recorder(
            node=${node},
            settings=${settings},
            folder=${folder},
            source='${source}',
            frequency=${frequency},
            megabytes=${megabytes},
        )

documentation: |-
    Records a node's received samples as SigMF, for gsk replay. The files hold what the keys are made \
    from.

    Parameters
    - Node: from 1 to the number of Nodes in the settings. Node 1 leads.
    - Settings: the ID of a GSK Settings block. All blocks of all nodes need the same.
    - Folder: where the files go. Each run makes new ones.
    - Air: Simulated behind a simulated channel, Radio behind a USRP or HackRF.
    - Frequency (Hz): the carrier, noted in the files. 0 is unknown.
    - Size Limit (MB): writing stops when this node's recordings in the folder reach this size.
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - in: the same samples as the node's input.

    Outputs
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
