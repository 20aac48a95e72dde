from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class LearnRequest(_message.Message):
    __slots__ = ("study", "agent", "prior")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    PRIOR_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    prior: KindPrior
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., prior: _Optional[_Union[KindPrior, _Mapping]] = ...) -> None: ...

class LearnResponse(_message.Message):
    __slots__ = ("inputs", "readings", "evidence")
    INPUTS_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    EVIDENCE_FIELD_NUMBER: _ClassVar[int]
    inputs: _containers.RepeatedCompositeFieldContainer[KindInput]
    readings: _containers.RepeatedCompositeFieldContainer[ReadingOutline]
    evidence: _containers.RepeatedCompositeFieldContainer[Evidence]
    def __init__(self, inputs: _Optional[_Iterable[_Union[KindInput, _Mapping]]] = ..., readings: _Optional[_Iterable[_Union[ReadingOutline, _Mapping]]] = ..., evidence: _Optional[_Iterable[_Union[Evidence, _Mapping]]] = ...) -> None: ...

class KindInput(_message.Message):
    __slots__ = ("name", "unit", "low", "high", "log", "switch", "choices", "context", "relative")
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    SWITCH_FIELD_NUMBER: _ClassVar[int]
    CHOICES_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    RELATIVE_FIELD_NUMBER: _ClassVar[int]
    name: str
    unit: str
    low: float
    high: float
    log: bool
    switch: bool
    choices: _containers.RepeatedScalarFieldContainer[str]
    context: bool
    relative: bool
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., low: _Optional[float] = ..., high: _Optional[float] = ..., log: _Optional[bool] = ..., switch: _Optional[bool] = ..., choices: _Optional[_Iterable[str]] = ..., context: _Optional[bool] = ..., relative: _Optional[bool] = ...) -> None: ...

class ReadingOutline(_message.Message):
    __slots__ = ("name", "unit", "magnitude", "negative")
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    MAGNITUDE_FIELD_NUMBER: _ClassVar[int]
    NEGATIVE_FIELD_NUMBER: _ClassVar[int]
    name: str
    unit: str
    magnitude: int
    negative: bool
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., magnitude: _Optional[int] = ..., negative: _Optional[bool] = ...) -> None: ...

class KindPrior(_message.Message):
    __slots__ = ("kind", "inputs", "readings")
    KIND_FIELD_NUMBER: _ClassVar[int]
    INPUTS_FIELD_NUMBER: _ClassVar[int]
    READINGS_FIELD_NUMBER: _ClassVar[int]
    kind: str
    inputs: _containers.RepeatedCompositeFieldContainer[KindInput]
    readings: _containers.RepeatedCompositeFieldContainer[ReadingPrior]
    def __init__(self, kind: _Optional[str] = ..., inputs: _Optional[_Iterable[_Union[KindInput, _Mapping]]] = ..., readings: _Optional[_Iterable[_Union[ReadingPrior, _Mapping]]] = ...) -> None: ...

class ReadingPrior(_message.Message):
    __slots__ = ("name", "unit", "scale", "size_variance", "mean", "spread", "doubt", "sites", "amplitude")
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    SIZE_VARIANCE_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    SPREAD_FIELD_NUMBER: _ClassVar[int]
    DOUBT_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    AMPLITUDE_FIELD_NUMBER: _ClassVar[int]
    name: str
    unit: str
    scale: float
    size_variance: float
    mean: _containers.RepeatedScalarFieldContainer[float]
    spread: _containers.RepeatedScalarFieldContainer[float]
    doubt: _containers.RepeatedScalarFieldContainer[float]
    sites: float
    amplitude: float
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., scale: _Optional[float] = ..., size_variance: _Optional[float] = ..., mean: _Optional[_Iterable[float]] = ..., spread: _Optional[_Iterable[float]] = ..., doubt: _Optional[_Iterable[float]] = ..., sites: _Optional[float] = ..., amplitude: _Optional[float] = ...) -> None: ...

class Evidence(_message.Message):
    __slots__ = ("reading", "score", "information", "scatter", "size_information", "size_scatter", "size_lean")
    READING_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    INFORMATION_FIELD_NUMBER: _ClassVar[int]
    SCATTER_FIELD_NUMBER: _ClassVar[int]
    SIZE_INFORMATION_FIELD_NUMBER: _ClassVar[int]
    SIZE_SCATTER_FIELD_NUMBER: _ClassVar[int]
    SIZE_LEAN_FIELD_NUMBER: _ClassVar[int]
    reading: str
    score: _containers.RepeatedScalarFieldContainer[float]
    information: _containers.RepeatedScalarFieldContainer[float]
    scatter: _containers.RepeatedScalarFieldContainer[float]
    size_information: float
    size_scatter: float
    size_lean: float
    def __init__(self, reading: _Optional[str] = ..., score: _Optional[_Iterable[float]] = ..., information: _Optional[_Iterable[float]] = ..., scatter: _Optional[_Iterable[float]] = ..., size_information: _Optional[float] = ..., size_scatter: _Optional[float] = ..., size_lean: _Optional[float] = ...) -> None: ...

class KindPriors(_message.Message):
    __slots__ = ("format", "kinds")
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    format: int
    kinds: _containers.RepeatedCompositeFieldContainer[KindPrior]
    def __init__(self, format: _Optional[int] = ..., kinds: _Optional[_Iterable[_Union[KindPrior, _Mapping]]] = ...) -> None: ...
