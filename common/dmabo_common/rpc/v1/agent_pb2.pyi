from dmabo_common.rpc.v1 import experiment_pb2 as _experiment_pb2
from dmabo_common.rpc.v1 import join_pb2 as _join_pb2
from dmabo_common.rpc.v1 import kinds_pb2 as _kinds_pb2
from dmabo_common.rpc.v1 import offers_pb2 as _offers_pb2
from dmabo_common.rpc.v1 import slices_pb2 as _slices_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ReleaseRequest(_message.Message):
    __slots__ = ("study", "agent", "stalled", "hold_over")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    STALLED_FIELD_NUMBER: _ClassVar[int]
    HOLD_OVER_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    stalled: bool
    hold_over: bool
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., stalled: _Optional[bool] = ..., hold_over: _Optional[bool] = ...) -> None: ...

class ReleaseResponse(_message.Message):
    __slots__ = ("equipment",)
    EQUIPMENT_FIELD_NUMBER: _ClassVar[int]
    equipment: _experiment_pb2.EquipmentStatus
    def __init__(self, equipment: _Optional[_Union[_experiment_pb2.EquipmentStatus, _Mapping]] = ...) -> None: ...

class PingRequest(_message.Message):
    __slots__ = ("study", "agent", "resumed")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    RESUMED_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    resumed: str
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., resumed: _Optional[str] = ...) -> None: ...

class PingResponse(_message.Message):
    __slots__ = ("corrections", "equipment")
    CORRECTIONS_FIELD_NUMBER: _ClassVar[int]
    EQUIPMENT_FIELD_NUMBER: _ClassVar[int]
    corrections: _containers.RepeatedCompositeFieldContainer[Correction]
    equipment: _experiment_pb2.EquipmentStatus
    def __init__(self, corrections: _Optional[_Iterable[_Union[Correction, _Mapping]]] = ..., equipment: _Optional[_Union[_experiment_pb2.EquipmentStatus, _Mapping]] = ...) -> None: ...

class Correction(_message.Message):
    __slots__ = ("round", "result")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    round: int
    result: _experiment_pb2.ObserveResponse
    def __init__(self, round: _Optional[int] = ..., result: _Optional[_Union[_experiment_pb2.ObserveResponse, _Mapping]] = ...) -> None: ...

class CorrectRequest(_message.Message):
    __slots__ = ("study", "agent", "round", "readings", "strike", "restore")
    class ReadingsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    STRIKE_FIELD_NUMBER: _ClassVar[int]
    RESTORE_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    round: int
    readings: _containers.ScalarMap[str, float]
    strike: bool
    restore: bool
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., round: _Optional[int] = ..., readings: _Optional[_Mapping[str, float]] = ..., strike: _Optional[bool] = ..., restore: _Optional[bool] = ...) -> None: ...

class CorrectResponse(_message.Message):
    __slots__ = ("refusal", "fix")
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    FIX_FIELD_NUMBER: _ClassVar[int]
    refusal: str
    fix: str
    def __init__(self, refusal: _Optional[str] = ..., fix: _Optional[str] = ...) -> None: ...
