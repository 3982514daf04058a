id: gsk_decryptor
label: GSK Decryptor
category: '[Group Secret Key]'
flags: [python]

parameters:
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
    optional: true
-   domain: message
    id: ciphertext

outputs:
-   domain: message
    id: plaintext
    optional: true
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.decryptor()

documentation: |-
    Decrypts what an Encryptor sent, with any of this node's last 4,096 keys. Up to 256 messages wait for \
    their key. An altered or repeated message is dropped with a log line.

    Parameters
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - keys: from this node.
    - ciphertext: a PDU from an Encryptor.

    Outputs
    - plaintext: a PDU of bytes.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
