id: gsk_encryptor
label: GSK Encryptor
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
-   domain: message
    id: plaintext

outputs:
-   domain: message
    id: ciphertext
-   domain: message
    id: error
    optional: true
    hide: ${ extra_ports == 'hide' }

templates:
    imports: from gnuradio import gsk
    make: |-
        gsk.encryptor()

documentation: |-
    Encrypts each message with AES-256-GCM under the newest group key. Up to 256 messages wait for the \
    first key.

    Parameters
    - Extra Ports: shows the ports that a working flowgraph can do without.

    Inputs
    - keys: from this node.
    - plaintext: a PDU of bytes, or a symbol.

    Outputs
    - ciphertext: a PDU: a version byte, the 16 bytes of the key id, a nonce of 12, then the encrypted \
    bytes and a tag of 16. Public.
    - error: the cause, as UTF-8 in a u8vector, if the block fails. It is logged too.

file_format: 1
