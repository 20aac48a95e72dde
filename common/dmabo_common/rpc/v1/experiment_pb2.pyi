from dmabo_common.rpc.v1 import kinds_pb2 as _kinds_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Status(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STATUS_UNSPECIFIED: _ClassVar[Status]
    STATUS_RUNNING: _ClassVar[Status]
    STATUS_OK: _ClassVar[Status]
    STATUS_FAILED: _ClassVar[Status]
    STATUS_UNREACHABLE: _ClassVar[Status]
    STATUS_INTERRUPTED: _ClassVar[Status]
    STATUS_TRIPPED: _ClassVar[Status]
    STATUS_ABSENT: _ClassVar[Status]

class EquipmentState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    EQUIPMENT_STATE_UNSPECIFIED: _ClassVar[EquipmentState]
    EQUIPMENT_STATE_RELEASED: _ClassVar[EquipmentState]
    EQUIPMENT_STATE_HOLDING: _ClassVar[EquipmentState]
    EQUIPMENT_STATE_RELEASING: _ClassVar[EquipmentState]
    EQUIPMENT_STATE_HALTED: _ClassVar[EquipmentState]
STATUS_UNSPECIFIED: Status
STATUS_RUNNING: Status
STATUS_OK: Status
STATUS_FAILED: Status
STATUS_UNREACHABLE: Status
STATUS_INTERRUPTED: Status
STATUS_TRIPPED: Status
STATUS_ABSENT: Status
EQUIPMENT_STATE_UNSPECIFIED: EquipmentState
EQUIPMENT_STATE_RELEASED: EquipmentState
EQUIPMENT_STATE_HOLDING: EquipmentState
EQUIPMENT_STATE_RELEASING: EquipmentState
EQUIPMENT_STATE_HALTED: EquipmentState

class Ticket(_message.Message):
    __slots__ = ("seal", "index")
    SEAL_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    seal: bytes
    index: int
    def __init__(self, seal: _Optional[bytes] = ..., index: _Optional[int] = ...) -> None: ...

class ObserveRequest(_message.Message):
    __slots__ = ("study", "agent", "round", "offer", "wait_seconds", "resumed", "paused", "baseline", "kept_since", "plan", "settings", "spoiled", "prior")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    OFFER_FIELD_NUMBER: _ClassVar[int]
    WAIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    RESUMED_FIELD_NUMBER: _ClassVar[int]
    PAUSED_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    KEPT_SINCE_FIELD_NUMBER: _ClassVar[int]
    PLAN_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    SPOILED_FIELD_NUMBER: _ClassVar[int]
    PRIOR_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    round: int
    offer: Ticket
    wait_seconds: float
    resumed: str
    paused: bool
    baseline: bool
    kept_since: int
    plan: _containers.RepeatedScalarFieldContainer[float]
    settings: _containers.RepeatedCompositeFieldContainer[SiteSettings]
    spoiled: str
    prior: _kinds_pb2.KindPrior
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., round: _Optional[int] = ..., offer: _Optional[_Union[Ticket, _Mapping]] = ..., wait_seconds: _Optional[float] = ..., resumed: _Optional[str] = ..., paused: _Optional[bool] = ..., baseline: _Optional[bool] = ..., kept_since: _Optional[int] = ..., plan: _Optional[_Iterable[float]] = ..., settings: _Optional[_Iterable[_Union[SiteSettings, _Mapping]]] = ..., spoiled: _Optional[str] = ..., prior: _Optional[_Union[_kinds_pb2.KindPrior, _Mapping]] = ...) -> None: ...

class SiteSettings(_message.Message):
    __slots__ = ("agent", "settings")
    AGENT_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    agent: str
    settings: _containers.RepeatedCompositeFieldContainer[NamedValue]
    def __init__(self, agent: _Optional[str] = ..., settings: _Optional[_Iterable[_Union[NamedValue, _Mapping]]] = ...) -> None: ...

class ObserveResponse(_message.Message):
    __slots__ = ("status", "error", "balance_use", "cost", "limit_use", "settings", "readings", "fallback_use", "suspects", "suspects_from", "has_corrections", "equipment", "put_off", "mismatched", "position", "slots")
    class SlotsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    STATUS_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    BALANCE_USE_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    LIMIT_USE_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    FALLBACK_USE_FIELD_NUMBER: _ClassVar[int]
    SUSPECTS_FIELD_NUMBER: _ClassVar[int]
    SUSPECTS_FROM_FIELD_NUMBER: _ClassVar[int]
    HAS_CORRECTIONS_FIELD_NUMBER: _ClassVar[int]
    EQUIPMENT_FIELD_NUMBER: _ClassVar[int]
    PUT_OFF_FIELD_NUMBER: _ClassVar[int]
    MISMATCHED_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    status: Status
    error: str
    balance_use: _containers.RepeatedScalarFieldContainer[float]
    cost: float
    limit_use: _containers.RepeatedScalarFieldContainer[float]
    settings: _containers.RepeatedCompositeFieldContainer[NamedValue]
    readings: _containers.RepeatedCompositeFieldContainer[NamedValue]
    fallback_use: _containers.RepeatedScalarFieldContainer[float]
    suspects: _containers.RepeatedCompositeFieldContainer[Suspect]
    suspects_from: int
    has_corrections: bool
    equipment: EquipmentStatus
    put_off: bool
    mismatched: _containers.RepeatedScalarFieldContainer[str]
    position: _containers.RepeatedScalarFieldContainer[float]
    slots: _containers.ScalarMap[str, int]
    def __init__(self, status: _Optional[_Union[Status, str]] = ..., error: _Optional[str] = ..., balance_use: _Optional[_Iterable[float]] = ..., cost: _Optional[float] = ..., limit_use: _Optional[_Iterable[float]] = ..., settings: _Optional[_Iterable[_Union[NamedValue, _Mapping]]] = ..., readings: _Optional[_Iterable[_Union[NamedValue, _Mapping]]] = ..., fallback_use: _Optional[_Iterable[float]] = ..., suspects: _Optional[_Iterable[_Union[Suspect, _Mapping]]] = ..., suspects_from: _Optional[int] = ..., has_corrections: _Optional[bool] = ..., equipment: _Optional[_Union[EquipmentStatus, _Mapping]] = ..., put_off: _Optional[bool] = ..., mismatched: _Optional[_Iterable[str]] = ..., position: _Optional[_Iterable[float]] = ..., slots: _Optional[_Mapping[str, int]] = ...) -> None: ...

class EquipmentStatus(_message.Message):
    __slots__ = ("state", "alarm", "waiting", "halt")
    STATE_FIELD_NUMBER: _ClassVar[int]
    ALARM_FIELD_NUMBER: _ClassVar[int]
    WAITING_FIELD_NUMBER: _ClassVar[int]
    HALT_FIELD_NUMBER: _ClassVar[int]
    state: EquipmentState
    alarm: str
    waiting: str
    halt: str
    def __init__(self, state: _Optional[_Union[EquipmentState, str]] = ..., alarm: _Optional[str] = ..., waiting: _Optional[str] = ..., halt: _Optional[str] = ...) -> None: ...

class Suspect(_message.Message):
    __slots__ = ("round", "reading", "expected")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    READING_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_FIELD_NUMBER: _ClassVar[int]
    round: int
    reading: str
    expected: float
    def __init__(self, round: _Optional[int] = ..., reading: _Optional[str] = ..., expected: _Optional[float] = ...) -> None: ...

class NamedValue(_message.Message):
    __slots__ = ("name", "number", "integer", "text", "flag")
    NAME_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    FLAG_FIELD_NUMBER: _ClassVar[int]
    name: str
    number: float
    integer: int
    text: str
    flag: bool
    def __init__(self, name: _Optional[str] = ..., number: _Optional[float] = ..., integer: _Optional[int] = ..., text: _Optional[str] = ..., flag: _Optional[bool] = ...) -> None: ...
