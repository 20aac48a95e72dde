"""What coordinator and agent share: file readers and schemas, the gRPC protocol, reports, errors and SQLite storage."""
