from dmabo_common.rpc.v1 import agent_pb2 as _agent_pb2
from dmabo_common.rpc.v1 import experiment_pb2 as _experiment_pb2
from dmabo_common.rpc.v1 import join_pb2 as _join_pb2
from dmabo_common.rpc.v1 import kinds_pb2 as _kinds_pb2
from dmabo_common.rpc.v1 import offers_pb2 as _offers_pb2
from dmabo_common.rpc.v1 import slices_pb2 as _slices_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class DialRequest(_message.Message):
    __slots__ = ("id", "hello", "failure", "join", "propose", "observe", "recommend", "inspect", "release", "ping", "correct", "learn")
    ID_FIELD_NUMBER: _ClassVar[int]
    HELLO_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    JOIN_FIELD_NUMBER: _ClassVar[int]
    PROPOSE_FIELD_NUMBER: _ClassVar[int]
    OBSERVE_FIELD_NUMBER: _ClassVar[int]
    RECOMMEND_FIELD_NUMBER: _ClassVar[int]
    INSPECT_FIELD_NUMBER: _ClassVar[int]
    RELEASE_FIELD_NUMBER: _ClassVar[int]
    PING_FIELD_NUMBER: _ClassVar[int]
    CORRECT_FIELD_NUMBER: _ClassVar[int]
    LEARN_FIELD_NUMBER: _ClassVar[int]
    id: int
    hello: Hello
    failure: Failure
    join: _join_pb2.JoinResponse
    propose: _offers_pb2.ProposeResponse
    observe: _experiment_pb2.ObserveResponse
    recommend: _offers_pb2.RecommendResponse
    inspect: _slices_pb2.InspectResponse
    release: _agent_pb2.ReleaseResponse
    ping: _agent_pb2.PingResponse
    correct: _agent_pb2.CorrectResponse
    learn: _kinds_pb2.LearnResponse
    def __init__(self, id: _Optional[int] = ..., hello: _Optional[_Union[Hello, _Mapping]] = ..., failure: _Optional[_Union[Failure, _Mapping]] = ..., join: _Optional[_Union[_join_pb2.JoinResponse, _Mapping]] = ..., propose: _Optional[_Union[_offers_pb2.ProposeResponse, _Mapping]] = ..., observe: _Optional[_Union[_experiment_pb2.ObserveResponse, _Mapping]] = ..., recommend: _Optional[_Union[_offers_pb2.RecommendResponse, _Mapping]] = ..., inspect: _Optional[_Union[_slices_pb2.InspectResponse, _Mapping]] = ..., release: _Optional[_Union[_agent_pb2.ReleaseResponse, _Mapping]] = ..., ping: _Optional[_Union[_agent_pb2.PingResponse, _Mapping]] = ..., correct: _Optional[_Union[_agent_pb2.CorrectResponse, _Mapping]] = ..., learn: _Optional[_Union[_kinds_pb2.LearnResponse, _Mapping]] = ...) -> None: ...

class DialResponse(_message.Message):
    __slots__ = ("id", "welcome", "join", "propose", "observe", "recommend", "inspect", "release", "ping", "correct", "learn")
    ID_FIELD_NUMBER: _ClassVar[int]
    WELCOME_FIELD_NUMBER: _ClassVar[int]
    JOIN_FIELD_NUMBER: _ClassVar[int]
    PROPOSE_FIELD_NUMBER: _ClassVar[int]
    OBSERVE_FIELD_NUMBER: _ClassVar[int]
    RECOMMEND_FIELD_NUMBER: _ClassVar[int]
    INSPECT_FIELD_NUMBER: _ClassVar[int]
    RELEASE_FIELD_NUMBER: _ClassVar[int]
    PING_FIELD_NUMBER: _ClassVar[int]
    CORRECT_FIELD_NUMBER: _ClassVar[int]
    LEARN_FIELD_NUMBER: _ClassVar[int]
    id: int
    welcome: Welcome
    join: _join_pb2.JoinRequest
    propose: _offers_pb2.ProposeRequest
    observe: _experiment_pb2.ObserveRequest
    recommend: _offers_pb2.RecommendRequest
    inspect: _slices_pb2.InspectRequest
    release: _agent_pb2.ReleaseRequest
    ping: _agent_pb2.PingRequest
    correct: _agent_pb2.CorrectRequest
    learn: _kinds_pb2.LearnRequest
    def __init__(self, id: _Optional[int] = ..., welcome: _Optional[_Union[Welcome, _Mapping]] = ..., join: _Optional[_Union[_join_pb2.JoinRequest, _Mapping]] = ..., propose: _Optional[_Union[_offers_pb2.ProposeRequest, _Mapping]] = ..., observe: _Optional[_Union[_experiment_pb2.ObserveRequest, _Mapping]] = ..., recommend: _Optional[_Union[_offers_pb2.RecommendRequest, _Mapping]] = ..., inspect: _Optional[_Union[_slices_pb2.InspectRequest, _Mapping]] = ..., release: _Optional[_Union[_agent_pb2.ReleaseRequest, _Mapping]] = ..., ping: _Optional[_Union[_agent_pb2.PingRequest, _Mapping]] = ..., correct: _Optional[_Union[_agent_pb2.CorrectRequest, _Mapping]] = ..., learn: _Optional[_Union[_kinds_pb2.LearnRequest, _Mapping]] = ...) -> None: ...

class Hello(_message.Message):
    __slots__ = ("agent",)
    AGENT_FIELD_NUMBER: _ClassVar[int]
    agent: str
    def __init__(self, agent: _Optional[str] = ...) -> None: ...

class Welcome(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Failure(_message.Message):
    __slots__ = ("code", "message")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    code: str
    message: str
    def __init__(self, code: _Optional[str] = ..., message: _Optional[str] = ...) -> None: ...
