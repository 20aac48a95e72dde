from dmabo_common.v1 import experiment_pb2 as _experiment_pb2
from dmabo_common.v1 import join_pb2 as _join_pb2
from dmabo_common.v1 import offers_pb2 as _offers_pb2
from dmabo_common.v1 import slices_pb2 as _slices_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Optional as _Optional

DESCRIPTOR: _descriptor.FileDescriptor

class ReleaseRequest(_message.Message):
    __slots__ = ("study", "agent")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ...) -> None: ...

class ReleaseResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class PingRequest(_message.Message):
    __slots__ = ("study", "agent")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ...) -> None: ...

class PingResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
