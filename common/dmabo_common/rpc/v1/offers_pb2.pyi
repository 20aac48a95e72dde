from dmabo_common.rpc.v1 import experiment_pb2 as _experiment_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Stance(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STANCE_UNSPECIFIED: _ClassVar[Stance]
    STANCE_EXPLORE: _ClassVar[Stance]
    STANCE_RECOMMEND: _ClassVar[Stance]
STANCE_UNSPECIFIED: Stance
STANCE_EXPLORE: Stance
STANCE_RECOMMEND: Stance

class ProposeRequest(_message.Message):
    __slots__ = ("study", "agent", "round", "stance", "prices", "quotas", "spread", "near", "radius", "gain_horizon", "boldness")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    STANCE_FIELD_NUMBER: _ClassVar[int]
    PRICES_FIELD_NUMBER: _ClassVar[int]
    QUOTAS_FIELD_NUMBER: _ClassVar[int]
    SPREAD_FIELD_NUMBER: _ClassVar[int]
    NEAR_FIELD_NUMBER: _ClassVar[int]
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    GAIN_HORIZON_FIELD_NUMBER: _ClassVar[int]
    BOLDNESS_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    round: int
    stance: Stance
    prices: _containers.RepeatedScalarFieldContainer[float]
    quotas: _containers.RepeatedScalarFieldContainer[float]
    spread: bool
    near: _experiment_pb2.Ticket
    radius: float
    gain_horizon: int
    boldness: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., round: _Optional[int] = ..., stance: _Optional[_Union[Stance, str]] = ..., prices: _Optional[_Iterable[float]] = ..., quotas: _Optional[_Iterable[float]] = ..., spread: _Optional[bool] = ..., near: _Optional[_Union[_experiment_pb2.Ticket, _Mapping]] = ..., radius: _Optional[float] = ..., gain_horizon: _Optional[int] = ..., boldness: _Optional[_Iterable[float]] = ...) -> None: ...

class ProposeResponse(_message.Message):
    __slots__ = ("seal", "count", "costs", "limit_use", "balance_use", "answers", "risky", "starting", "information_gain", "pending")
    SEAL_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    LIMIT_USE_FIELD_NUMBER: _ClassVar[int]
    BALANCE_USE_FIELD_NUMBER: _ClassVar[int]
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    RISKY_FIELD_NUMBER: _ClassVar[int]
    STARTING_FIELD_NUMBER: _ClassVar[int]
    INFORMATION_GAIN_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    seal: bytes
    count: int
    costs: _containers.RepeatedScalarFieldContainer[float]
    limit_use: _containers.RepeatedScalarFieldContainer[float]
    balance_use: _containers.RepeatedScalarFieldContainer[float]
    answers: _containers.RepeatedScalarFieldContainer[int]
    risky: _containers.RepeatedScalarFieldContainer[int]
    starting: bool
    information_gain: float
    pending: bool
    def __init__(self, seal: _Optional[bytes] = ..., count: _Optional[int] = ..., costs: _Optional[_Iterable[float]] = ..., limit_use: _Optional[_Iterable[float]] = ..., balance_use: _Optional[_Iterable[float]] = ..., answers: _Optional[_Iterable[int]] = ..., risky: _Optional[_Iterable[int]] = ..., starting: _Optional[bool] = ..., information_gain: _Optional[float] = ..., pending: _Optional[bool] = ...) -> None: ...

class RecommendRequest(_message.Message):
    __slots__ = ("study", "agent", "round", "offer", "trial")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    OFFER_FIELD_NUMBER: _ClassVar[int]
    TRIAL_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    round: int
    offer: _experiment_pb2.Ticket
    trial: bool
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., round: _Optional[int] = ..., offer: _Optional[_Union[_experiment_pb2.Ticket, _Mapping]] = ..., trial: _Optional[bool] = ...) -> None: ...

class RecommendResponse(_message.Message):
    __slots__ = ("cost", "limit_use", "settings", "objection")
    COST_FIELD_NUMBER: _ClassVar[int]
    LIMIT_USE_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    OBJECTION_FIELD_NUMBER: _ClassVar[int]
    cost: Prediction
    limit_use: _containers.RepeatedCompositeFieldContainer[Prediction]
    settings: _containers.RepeatedCompositeFieldContainer[_experiment_pb2.NamedValue]
    objection: str
    def __init__(self, cost: _Optional[_Union[Prediction, _Mapping]] = ..., limit_use: _Optional[_Iterable[_Union[Prediction, _Mapping]]] = ..., settings: _Optional[_Iterable[_Union[_experiment_pb2.NamedValue, _Mapping]]] = ..., objection: _Optional[str] = ...) -> None: ...

class Prediction(_message.Message):
    __slots__ = ("mean", "sd")
    MEAN_FIELD_NUMBER: _ClassVar[int]
    SD_FIELD_NUMBER: _ClassVar[int]
    mean: float
    sd: float
    def __init__(self, mean: _Optional[float] = ..., sd: _Optional[float] = ...) -> None: ...
