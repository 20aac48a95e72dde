"""What coordinator and agent share: file schemas, the protocol, channels and storage."""
