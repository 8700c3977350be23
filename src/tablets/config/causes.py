"""[causes]: the user's own fatal parts, in place of board and module."""

from collections.abc import Collection, Mapping

from tablets.config.study import FATAL_PARTS, MINOR, PART_CLASSES, Parts
from tablets.errors import did_you_mean
from tablets.language import _
from tablets.records.profiles import CAUSES_WITHOUT_PARTS, UNKNOWN_CAUSE
from tablets.records.spelling import letters_and_digits

MAX_OWN_CAUSES = 24
RESERVED_CAUSES = (*CAUSES_WITHOUT_PARTS, UNKNOWN_CAUSE, MINOR, "missing", "all")


def check_causes(causes: Mapping[str, list[str]], parts: Parts, may_name: Collection[str] = ()) -> None:
    """Raise ValueError, with the remedy, if [causes] and [parts] cannot be used as they are written."""
    classes = (*causes, MINOR) if causes else PART_CLASSES
    for name, part_class in parts.names.items():
        if part_class not in classes:
            raise ValueError(
                _(
                    'parts.names: "{name}" cannot be "{part_class}". {hint}',
                    name=name,
                    part_class=part_class,
                    hint=did_you_mean(part_class, classes),
                )
            )
    if not causes:
        return
    if len(causes) > MAX_OWN_CAUSES:
        raise ValueError(
            _(
                "[causes] has {causes} causes, and the limit is {limit}. Group them",
                causes=len(causes),
                limit=MAX_OWN_CAUSES,
            )
        )
    if both := [key for key in FATAL_PARTS if key in parts.model_fields_set]:
        raise ValueError(
            _("[causes] takes the place of `{key}` under [parts]. Move those words to [causes]", key=both[0])
        )

    list_of = dict.fromkeys(map(letters_and_digits, parts.own_words((MINOR,))), MINOR)
    for cause, words in causes.items():
        if (cause in RESERVED_CAUSES and cause not in may_name) or "+" in cause or not cause.strip():
            raise ValueError(
                _('[causes]: a cause cannot be called "{cause}". Give it another name, without a +', cause=cause)
            )
        if not words or not all(map(letters_and_digits, words)):
            raise ValueError(
                _('[causes]: `{cause}` needs the words that name its parts, as in ["batería"]', cause=cause)
            )
        for word in words:
            other = list_of.setdefault(letters_and_digits(word), cause)
            if other != cause:
                raise ValueError(
                    _(
                        '[causes]: "{word}" is listed under both `{other}` and `{cause}`. Take it out of one',
                        word=word,
                        other=other,
                        cause=cause,
                    )
                )
