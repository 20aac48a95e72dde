from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class InspectRequest(_message.Message):
    __slots__ = ("study", "agent", "parameters")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    study: str
    agent: str
    parameters: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, study: _Optional[str] = ..., agent: _Optional[str] = ..., parameters: _Optional[_Iterable[str]] = ...) -> None: ...

class InspectResponse(_message.Message):
    __slots__ = ("axes", "slices")
    AXES_FIELD_NUMBER: _ClassVar[int]
    SLICES_FIELD_NUMBER: _ClassVar[int]
    axes: _containers.RepeatedCompositeFieldContainer[Axis]
    slices: _containers.RepeatedCompositeFieldContainer[Slice]
    def __init__(self, axes: _Optional[_Iterable[_Union[Axis, _Mapping]]] = ..., slices: _Optional[_Iterable[_Union[Slice, _Mapping]]] = ...) -> None: ...

class Axis(_message.Message):
    __slots__ = ("parameter", "values", "labels", "log")
    PARAMETER_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    parameter: str
    values: _containers.RepeatedScalarFieldContainer[float]
    labels: _containers.RepeatedScalarFieldContainer[str]
    log: bool
    def __init__(self, parameter: _Optional[str] = ..., values: _Optional[_Iterable[float]] = ..., labels: _Optional[_Iterable[str]] = ..., log: _Optional[bool] = ...) -> None: ...

class Slice(_message.Message):
    __slots__ = ("reading", "means", "sds", "forecasts", "effects")
    READING_FIELD_NUMBER: _ClassVar[int]
    MEANS_FIELD_NUMBER: _ClassVar[int]
    SDS_FIELD_NUMBER: _ClassVar[int]
    FORECASTS_FIELD_NUMBER: _ClassVar[int]
    EFFECTS_FIELD_NUMBER: _ClassVar[int]
    reading: str
    means: _containers.RepeatedScalarFieldContainer[float]
    sds: _containers.RepeatedScalarFieldContainer[float]
    forecasts: _containers.RepeatedCompositeFieldContainer[PastForecast]
    effects: _containers.RepeatedCompositeFieldContainer[Effect]
    def __init__(self, reading: _Optional[str] = ..., means: _Optional[_Iterable[float]] = ..., sds: _Optional[_Iterable[float]] = ..., forecasts: _Optional[_Iterable[_Union[PastForecast, _Mapping]]] = ..., effects: _Optional[_Iterable[_Union[Effect, _Mapping]]] = ...) -> None: ...

class PastForecast(_message.Message):
    __slots__ = ("round", "measured", "median", "low", "high")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    MEDIAN_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    round: int
    measured: float
    median: float
    low: float
    high: float
    def __init__(self, round: _Optional[int] = ..., measured: _Optional[float] = ..., median: _Optional[float] = ..., low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...

class Effect(_message.Message):
    __slots__ = ("parameter", "size", "least")
    PARAMETER_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    LEAST_FIELD_NUMBER: _ClassVar[int]
    parameter: str
    size: float
    least: float
    def __init__(self, parameter: _Optional[str] = ..., size: _Optional[float] = ..., least: _Optional[float] = ...) -> None: ...
