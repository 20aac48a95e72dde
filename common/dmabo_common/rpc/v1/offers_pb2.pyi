from dmabo_common.rpc.v1 import experiment_pb2 as _experiment_pb2
from dmabo_common.rpc.v1 import kinds_pb2 as _kinds_pb2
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
    STANCE_CONFIRM: _ClassVar[Stance]
    STANCE_KEEP: _ClassVar[Stance]
STANCE_UNSPECIFIED: Stance
STANCE_EXPLORE: Stance
STANCE_RECOMMEND: Stance
STANCE_CONFIRM: Stance
STANCE_KEEP: Stance

class ProposeRequest(_message.Message):
    __slots__ = ("study", "agent", "round", "stance", "prices", "quotas", "spread", "near", "radius", "gain_horizon", "boldness", "cost_boldness", "allowances", "repeat", "plans", "prior")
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
    COST_BOLDNESS_FIELD_NUMBER: _ClassVar[int]
    ALLOWANCES_FIELD_NUMBER: _ClassVar[int]
    REPEAT_FIELD_NUMBER: _ClassVar[int]
    PLANS_FIELD_NUMBER: _ClassVar[int]
    PRIOR_FIELD_NUMBER: _ClassVar[int]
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
    cost_boldness: float
    allowances: _containers.RepeatedScalarFieldContainer[float]
    repeat: bool
    plans: _containers.RepeatedScalarFieldContainer[float]
    prior: _kinds_pb2.KindPrior
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., round: _Optional[int] = ..., stance: _Optional[_Union[Stance, str]] = ..., prices: _Optional[_Iterable[float]] = ..., quotas: _Optional[_Iterable[float]] = ..., spread: _Optional[bool] = ..., near: _Optional[_Union[_experiment_pb2.Ticket, _Mapping]] = ..., radius: _Optional[float] = ..., gain_horizon: _Optional[int] = ..., boldness: _Optional[_Iterable[float]] = ..., cost_boldness: _Optional[float] = ..., allowances: _Optional[_Iterable[float]] = ..., repeat: _Optional[bool] = ..., plans: _Optional[_Iterable[float]] = ..., prior: _Optional[_Union[_kinds_pb2.KindPrior, _Mapping]] = ...) -> None: ...

class ProposeResponse(_message.Message):
    __slots__ = ("seal", "count", "costs", "limit_use", "balance_use", "answers", "risky", "starting", "information_gain", "pending", "known", "flat", "rounds", "positions", "pieces")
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
    KNOWN_FIELD_NUMBER: _ClassVar[int]
    FLAT_FIELD_NUMBER: _ClassVar[int]
    ROUNDS_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    PIECES_FIELD_NUMBER: _ClassVar[int]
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
    known: _containers.RepeatedScalarFieldContainer[int]
    flat: bool
    rounds: _containers.RepeatedScalarFieldContainer[int]
    positions: _containers.RepeatedScalarFieldContainer[float]
    pieces: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, seal: _Optional[bytes] = ..., count: _Optional[int] = ..., costs: _Optional[_Iterable[float]] = ..., limit_use: _Optional[_Iterable[float]] = ..., balance_use: _Optional[_Iterable[float]] = ..., answers: _Optional[_Iterable[int]] = ..., risky: _Optional[_Iterable[int]] = ..., starting: _Optional[bool] = ..., information_gain: _Optional[float] = ..., pending: _Optional[bool] = ..., known: _Optional[_Iterable[int]] = ..., flat: _Optional[bool] = ..., rounds: _Optional[_Iterable[int]] = ..., positions: _Optional[_Iterable[float]] = ..., pieces: _Optional[_Iterable[bytes]] = ...) -> None: ...

class RecommendRequest(_message.Message):
    __slots__ = ("study", "agent", "round", "offer", "trial", "since")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    OFFER_FIELD_NUMBER: _ClassVar[int]
    TRIAL_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    round: int
    offer: _experiment_pb2.Ticket
    trial: bool
    since: int
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., round: _Optional[int] = ..., offer: _Optional[_Union[_experiment_pb2.Ticket, _Mapping]] = ..., trial: _Optional[bool] = ..., since: _Optional[int] = ...) -> None: ...

class RecommendResponse(_message.Message):
    __slots__ = ("cost", "limit_use", "settings", "objection", "measured", "poor_forecasts", "thin_margin", "own_limits", "baseline_cost", "out_of_reach", "baseline_out_of_reach")
    COST_FIELD_NUMBER: _ClassVar[int]
    LIMIT_USE_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    OBJECTION_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    POOR_FORECASTS_FIELD_NUMBER: _ClassVar[int]
    THIN_MARGIN_FIELD_NUMBER: _ClassVar[int]
    OWN_LIMITS_FIELD_NUMBER: _ClassVar[int]
    BASELINE_COST_FIELD_NUMBER: _ClassVar[int]
    OUT_OF_REACH_FIELD_NUMBER: _ClassVar[int]
    BASELINE_OUT_OF_REACH_FIELD_NUMBER: _ClassVar[int]
    cost: Prediction
    limit_use: _containers.RepeatedCompositeFieldContainer[Prediction]
    settings: _containers.RepeatedCompositeFieldContainer[_experiment_pb2.NamedValue]
    objection: str
    measured: _containers.RepeatedCompositeFieldContainer[Prediction]
    poor_forecasts: bool
    thin_margin: bool
    own_limits: _containers.RepeatedCompositeFieldContainer[OwnLimit]
    baseline_cost: Prediction
    out_of_reach: bool
    baseline_out_of_reach: bool
    def __init__(self, cost: _Optional[_Union[Prediction, _Mapping]] = ..., limit_use: _Optional[_Iterable[_Union[Prediction, _Mapping]]] = ..., settings: _Optional[_Iterable[_Union[_experiment_pb2.NamedValue, _Mapping]]] = ..., objection: _Optional[str] = ..., measured: _Optional[_Iterable[_Union[Prediction, _Mapping]]] = ..., poor_forecasts: _Optional[bool] = ..., thin_margin: _Optional[bool] = ..., own_limits: _Optional[_Iterable[_Union[OwnLimit, _Mapping]]] = ..., baseline_cost: _Optional[_Union[Prediction, _Mapping]] = ..., out_of_reach: _Optional[bool] = ..., baseline_out_of_reach: _Optional[bool] = ...) -> None: ...

class OwnLimit(_message.Message):
    __slots__ = ("name", "min", "max", "reading", "unit")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    READING_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    name: str
    min: float
    max: float
    reading: Prediction
    unit: str
    def __init__(self, name: _Optional[str] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., reading: _Optional[_Union[Prediction, _Mapping]] = ..., unit: _Optional[str] = ...) -> None: ...

class Prediction(_message.Message):
    __slots__ = ("mean", "sd")
    MEAN_FIELD_NUMBER: _ClassVar[int]
    SD_FIELD_NUMBER: _ClassVar[int]
    mean: float
    sd: float
    def __init__(self, mean: _Optional[float] = ..., sd: _Optional[float] = ...) -> None: ...
