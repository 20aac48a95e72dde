from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Baseline(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    BASELINE_UNSPECIFIED: _ClassVar[Baseline]
    BASELINE_NONE: _ClassVar[Baseline]
    BASELINE_START: _ClassVar[Baseline]
    BASELINE_RELEASED: _ClassVar[Baseline]
    BASELINE_SHADOW: _ClassVar[Baseline]

class Share(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SHARE_UNSPECIFIED: _ClassVar[Share]
    SHARE_ALL: _ClassVar[Share]
    SHARE_TOTALS: _ClassVar[Share]
    SHARE_MINIMAL: _ClassVar[Share]
BASELINE_UNSPECIFIED: Baseline
BASELINE_NONE: Baseline
BASELINE_START: Baseline
BASELINE_RELEASED: Baseline
BASELINE_SHADOW: Baseline
SHARE_UNSPECIFIED: Share
SHARE_ALL: Share
SHARE_TOTALS: Share
SHARE_MINIMAL: Share

class JoinRequest(_message.Message):
    __slots__ = ("study", "agent", "terms", "journal", "last_round", "collects_corrections")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    JOURNAL_FIELD_NUMBER: _ClassVar[int]
    LAST_ROUND_FIELD_NUMBER: _ClassVar[int]
    COLLECTS_CORRECTIONS_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    terms: Terms
    journal: str
    last_round: int
    collects_corrections: bool
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., terms: _Optional[_Union[Terms, _Mapping]] = ..., journal: _Optional[str] = ..., last_round: _Optional[int] = ..., collects_corrections: _Optional[bool] = ...) -> None: ...

class JoinResponse(_message.Message):
    __slots__ = ("journal", "share", "parameters", "silence_seconds", "corrects", "correctable", "baseline", "has_context", "amendments", "coordinates", "start_position", "meter", "pace", "kind", "formulas", "past_sizes")
    JOURNAL_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    SILENCE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    CORRECTS_FIELD_NUMBER: _ClassVar[int]
    CORRECTABLE_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    HAS_CONTEXT_FIELD_NUMBER: _ClassVar[int]
    AMENDMENTS_FIELD_NUMBER: _ClassVar[int]
    COORDINATES_FIELD_NUMBER: _ClassVar[int]
    START_POSITION_FIELD_NUMBER: _ClassVar[int]
    METER_FIELD_NUMBER: _ClassVar[int]
    PACE_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    FORMULAS_FIELD_NUMBER: _ClassVar[int]
    PAST_SIZES_FIELD_NUMBER: _ClassVar[int]
    journal: str
    share: Share
    parameters: _containers.RepeatedCompositeFieldContainer[ParameterRange]
    silence_seconds: float
    corrects: bool
    correctable: bool
    baseline: Baseline
    has_context: bool
    amendments: _containers.RepeatedScalarFieldContainer[str]
    coordinates: int
    start_position: _containers.RepeatedScalarFieldContainer[float]
    meter: bool
    pace: int
    kind: str
    formulas: bool
    past_sizes: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, journal: _Optional[str] = ..., share: _Optional[_Union[Share, str]] = ..., parameters: _Optional[_Iterable[_Union[ParameterRange, _Mapping]]] = ..., silence_seconds: _Optional[float] = ..., corrects: _Optional[bool] = ..., correctable: _Optional[bool] = ..., baseline: _Optional[_Union[Baseline, str]] = ..., has_context: _Optional[bool] = ..., amendments: _Optional[_Iterable[str]] = ..., coordinates: _Optional[int] = ..., start_position: _Optional[_Iterable[float]] = ..., meter: _Optional[bool] = ..., pace: _Optional[int] = ..., kind: _Optional[str] = ..., formulas: _Optional[bool] = ..., past_sizes: _Optional[_Iterable[float]] = ...) -> None: ...

class ParameterRange(_message.Message):
    __slots__ = ("name", "min", "max", "continuous", "unit", "gap")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    CONTINUOUS_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    name: str
    min: float
    max: float
    continuous: bool
    unit: str
    gap: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., continuous: _Optional[bool] = ..., unit: _Optional[str] = ..., gap: _Optional[_Iterable[float]] = ...) -> None: ...

class Terms(_message.Message):
    __slots__ = ("seed", "objective", "limits", "balances", "model", "needs_costs", "needs_fallback_use", "coupling", "takes_lists")
    SEED_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    BALANCES_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    NEEDS_COSTS_FIELD_NUMBER: _ClassVar[int]
    NEEDS_FALLBACK_USE_FIELD_NUMBER: _ClassVar[int]
    COUPLING_FIELD_NUMBER: _ClassVar[int]
    TAKES_LISTS_FIELD_NUMBER: _ClassVar[int]
    seed: int
    objective: ReadingTerm
    limits: _containers.RepeatedCompositeFieldContainer[LimitTerm]
    balances: _containers.RepeatedCompositeFieldContainer[BalanceTerm]
    model: ModelTerms
    needs_costs: bool
    needs_fallback_use: bool
    coupling: Coupling
    takes_lists: bool
    def __init__(self, seed: _Optional[int] = ..., objective: _Optional[_Union[ReadingTerm, _Mapping]] = ..., limits: _Optional[_Iterable[_Union[LimitTerm, _Mapping]]] = ..., balances: _Optional[_Iterable[_Union[BalanceTerm, _Mapping]]] = ..., model: _Optional[_Union[ModelTerms, _Mapping]] = ..., needs_costs: _Optional[bool] = ..., needs_fallback_use: _Optional[bool] = ..., coupling: _Optional[_Union[Coupling, _Mapping]] = ..., takes_lists: _Optional[bool] = ...) -> None: ...

class Coupling(_message.Message):
    __slots__ = ("coordinates", "start", "cautious")
    COORDINATES_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    CAUTIOUS_FIELD_NUMBER: _ClassVar[int]
    coordinates: _containers.RepeatedScalarFieldContainer[int]
    start: _containers.RepeatedScalarFieldContainer[float]
    cautious: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, coordinates: _Optional[_Iterable[int]] = ..., start: _Optional[_Iterable[float]] = ..., cautious: _Optional[_Iterable[str]] = ...) -> None: ...

class ReadingTerm(_message.Message):
    __slots__ = ("reading", "negate", "beta", "clip", "unit")
    READING_FIELD_NUMBER: _ClassVar[int]
    NEGATE_FIELD_NUMBER: _ClassVar[int]
    BETA_FIELD_NUMBER: _ClassVar[int]
    CLIP_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    reading: str
    negate: bool
    beta: float
    clip: float
    unit: str
    def __init__(self, reading: _Optional[str] = ..., negate: _Optional[bool] = ..., beta: _Optional[float] = ..., clip: _Optional[float] = ..., unit: _Optional[str] = ...) -> None: ...

class LimitTerm(_message.Message):
    __slots__ = ("name", "use", "cautious", "margin", "sole")
    NAME_FIELD_NUMBER: _ClassVar[int]
    USE_FIELD_NUMBER: _ClassVar[int]
    CAUTIOUS_FIELD_NUMBER: _ClassVar[int]
    MARGIN_FIELD_NUMBER: _ClassVar[int]
    SOLE_FIELD_NUMBER: _ClassVar[int]
    name: str
    use: ReadingTerm
    cautious: bool
    margin: float
    sole: bool
    def __init__(self, name: _Optional[str] = ..., use: _Optional[_Union[ReadingTerm, _Mapping]] = ..., cautious: _Optional[bool] = ..., margin: _Optional[float] = ..., sole: _Optional[bool] = ...) -> None: ...

class BalanceTerm(_message.Message):
    __slots__ = ("name", "coefficients")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COEFFICIENTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    coefficients: _containers.RepeatedCompositeFieldContainer[Coefficient]
    def __init__(self, name: _Optional[str] = ..., coefficients: _Optional[_Iterable[_Union[Coefficient, _Mapping]]] = ...) -> None: ...

class Coefficient(_message.Message):
    __slots__ = ("parameter", "value")
    PARAMETER_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    parameter: str
    value: float
    def __init__(self, parameter: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...

class ModelTerms(_message.Message):
    __slots__ = ("squared_exponential", "fixed", "grid", "startup", "lemma_beta", "gradual")
    SQUARED_EXPONENTIAL_FIELD_NUMBER: _ClassVar[int]
    FIXED_FIELD_NUMBER: _ClassVar[int]
    GRID_FIELD_NUMBER: _ClassVar[int]
    STARTUP_FIELD_NUMBER: _ClassVar[int]
    LEMMA_BETA_FIELD_NUMBER: _ClassVar[int]
    GRADUAL_FIELD_NUMBER: _ClassVar[int]
    squared_exponential: bool
    fixed: FixedKernel
    grid: int
    startup: int
    lemma_beta: LemmaBeta
    gradual: bool
    def __init__(self, squared_exponential: _Optional[bool] = ..., fixed: _Optional[_Union[FixedKernel, _Mapping]] = ..., grid: _Optional[int] = ..., startup: _Optional[int] = ..., lemma_beta: _Optional[_Union[LemmaBeta, _Mapping]] = ..., gradual: _Optional[bool] = ...) -> None: ...

class FixedKernel(_message.Message):
    __slots__ = ("length_scale", "variance", "noise")
    LENGTH_SCALE_FIELD_NUMBER: _ClassVar[int]
    VARIANCE_FIELD_NUMBER: _ClassVar[int]
    NOISE_FIELD_NUMBER: _ClassVar[int]
    length_scale: float
    variance: float
    noise: float
    def __init__(self, length_scale: _Optional[float] = ..., variance: _Optional[float] = ..., noise: _Optional[float] = ...) -> None: ...

class LemmaBeta(_message.Message):
    __slots__ = ("sigma", "offset")
    SIGMA_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    sigma: float
    offset: float
    def __init__(self, sigma: _Optional[float] = ..., offset: _Optional[float] = ...) -> None: ...
