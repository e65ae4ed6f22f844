"""Column names and labels, however they are typed, in English or Spanish."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Literal

from ..errors import InputError, suggest

Role = Literal["number", "date", "sex", "flag", "text", "id"]

_OTHER_NAMES = {
    "policy_id": "poliza id_poliza numero_poliza n_poliza no_poliza",
    "member_id": "afiliado id_afiliado cedula",
    "product": "producto",
    "sex": "sexo genero gender",
    "age": "edad",
    "birth_date": "fecha_nacimiento nacimiento date_birth",
    "issue_date": "fecha_emision emision date_issue",
    "duration": "duracion",
    "policy_year": "ano_poliza anio_poliza",
    "issue_age": "age_at_issue age_at_entry edad_emision edad_entrada",
    "birth_year": "year_birth ano_nacimiento generation generacion",
    "state": "estado",
    "status": "estado situacion",
    "premium": "prima",
    "currency": "moneda",
    "scenario": "escenario simulation simulacion trial",
    "time": "tiempo",
    "weight": "weights probability peso probabilidad ponderacion",
    "value": "valor",
    "discount": "descuento discount_factor factor_descuento deflator",
    "payment": "pago concepto",
    "date": "fecha",
    "count": "cantidad vidas",
    "term": "plazo",
    "amount": "monto",
    "rate": "tasa",
    "months": "month mes meses term_months maturity_months plazo_meses",
    "forward": "forwards fwd forward_rate fwd_rate tasa_forward",
    "year": "ano anio",
    "q": "qx q_x",
    "l": "lx l_x",
    "partner_sex": "sexo_conyuge sexo_pareja",
    "partner_age": "edad_conyuge edad_pareja",
    "partner_birth_date": "fecha_nacimiento_conyuge fecha_nacimiento_pareja",
    "partner_pension": "pension_conyuge pension_pareja",
    "monthly_salary": "salario_mensual sueldo_mensual",
    "fortnightly_salary": "salario_quincenal sueldo_quincenal",
    "monthly_pension": "pension_mensual",
    "months_contributed": "imposiciones meses_aportados aportaciones",
    "pension_base": "base_calculo",
}
# These say less, so they count only where a file has none of the names above.
_EVERYDAY_NAMES = {
    "amount": "importe",
    "rate": "spot spot_rate zero_rate tasa_spot",
    "date": "posting_date accounting_date booking_date transaction_date payment_date fecha_contable fecha_pago",
    "currency": "ccy currency_code policy_currency divisa codigo_moneda",
    "monthly_salary": "sueldo salario remuneracion remuneracion_mensual",
    "monthly_pension": "valor_pension monto_pension",
    "months_contributed": "numero_imposiciones n_imposiciones no_imposiciones numero_aportaciones numero_aportes",
}
_SPANISH_LABELS = {
    "healthy": "sano sana",
    "active": "activo activa",
    "alive": "vivo viva",
    "sick": "enfermo enferma",
    "disabled": "invalido invalida invalidez incapacitado incapacitada",
    "dead": "muerto muerta fallecido fallecida",
    "married": "casado casada",
    "widowed": "viudo viuda",
    "retired": "jubilado jubilada vejez",
    "survivor": "viudo viuda viudez viudedad montepio",
    "inactive": "inactivo inactiva cesante",
    "special": "especial discapacidad",
    "orphan": "huerfano huerfana orfandad",
}
SEXES = ("F", "M")
_SEX_WORDS = {
    **dict.fromkeys(("female", "females", "woman", "women", "mujer", "mujeres", "femenino", "femme", "femmes"), "F"),
    **dict.fromkeys(("male", "males", "man", "men", "hombre", "hombres", "masculino", "varon", "homme", "hommes"), "M"),
}
FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "verdadero", "si", "sí"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falso"), False),
}
# A unit after a column's name that changes no number. Thousands, months or "annual" would.
_UNIT = re.compile(
    r"(?i)[\s_]*[(\[]\s*(us\$|[$€£]|usd|eur|gbp|mxn|d[oó]lares|years|a[ñn]os)\s*[)\]]$|[\s_](usd|eur|gbp|mxn)$"
)
_SEX_LETTERS = {"MF": {"m": "M", "f": "F"}, "HM": {"h": "M", "m": "F"}, "HF": {"h": "M", "f": "F"}}


@lru_cache(maxsize=4096, typed=True)
def plain_name(text: str) -> str:
    """'Fecha de Emisión ' is fecha_de_emision."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in ("Mn", "Cf"))
    return re.sub(r"[\W_]+", "_", letters.casefold()).strip("_")


def name_words(text: str) -> list[str]:
    """'PolicyStatus2' has the words policy, status and 2."""
    return re.findall(r"\d+|[^\d_]+", plain_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


def speaks_of_months(name: str) -> bool:
    return not {"month", "months", "mth", "mths", "mo", "mes", "meses"}.isdisjoint(name_words(name))


@lru_cache(maxsize=4096, typed=True)
def _skeleton(text: str) -> str:
    return "".join(
        word for word in plain_name(_UNIT.sub("", text.strip())).split("_") if word not in ("de", "del", "la", "of")
    )


def match_columns(header: Sequence[str], wanted: Collection[str], mapping: Mapping[str, str]) -> dict[str, list[int]]:
    """Where in the header each wanted column is: as mapped, else by its name, else by another name for it."""
    names = [plain_name(cell) for cell in header]
    skeletons = [_skeleton(cell) for cell in header]
    taken = {plain_name(theirs) for theirs in mapping.values()}
    found = {}
    for ours in wanted:
        if ours in mapping:
            places = [i for i, name in enumerate(names) if name == plain_name(mapping[ours])]
        else:
            free = [i for i, name in enumerate(names) if name not in taken]
            others = {_skeleton(name) for name in (ours, *_OTHER_NAMES.get(ours, "").split())}
            places = [i for i in free if names[i] == ours] or [i for i in free if skeletons[i] in others]
            everyday = set(map(_skeleton, _EVERYDAY_NAMES.get(ours, "").split()))
            places = places or [i for i in free if skeletons[i] in everyday]
        if places:
            found[ours] = places
    return found


def resolve_columns(
    file: str, header: Sequence[str], wanted: Collection[str], mapping: Mapping[str, str]
) -> dict[str, str]:
    """Our name for a column -> the file's."""
    found = match_columns(header, wanted, mapping)
    for ours, theirs in mapping.items():
        if ours not in wanted:
            raise InputError(f"the column mapping names '{ours}', which nothing reads{suggest(ours, wanted)}")
        if ours not in found:
            raise InputError(f"{file} has no column '{theirs}' to read as {ours}{suggest(theirs, header)}")
    for ours, places in found.items():
        if len(places) > 1:
            both = " and ".join(f"'{header[i]}'" for i in places)
            raise InputError(f"{file}: the columns {both} could each be {ours}; rename one, or give --ignore")
    return {ours: header[places[0]] for ours, places in found.items()}


def match_label(value: object, choices: Sequence[str]) -> int:
    """The place of a product, state or status among the choices, or -1."""
    label = str(value) if str(value) in choices else plain_code(value)
    if label in choices:
        return choices.index(label)
    plain = plain_name(label)
    places = [i for i, choice in enumerate(choices) if plain_name(choice) == plain]
    places = places or [i for i, choice in enumerate(choices) if plain in _SPANISH_LABELS.get(choice, "").split()]
    return places[0] if len(places) == 1 else -1


def sex_of(label: str, codes: str) -> str | None:
    """F or M. `codes` says what single letters mean: a man's, and then a woman's."""
    plain = plain_name(label)
    return _SEX_WORDS.get(plain) or _SEX_LETTERS[codes].get(plain)


def sex_codes_of(labels: Collection[str]) -> str:
    """That these plain names are in. M is male unless an H stands for that."""
    if "h" not in labels or {"m", "f"} <= set(labels):
        return "MF"
    return "HF" if "f" in labels else "HM"


def plain_code(value: object) -> str:
    """A cell as text: 1.0 is '1', since programs store whole codes as floats, and a boolean is 'true' or 'false'."""
    return str(value).lower() if isinstance(value, bool) else re.sub(r"^(-?\d+)\.0+$", r"\1", str(value))


@lru_cache(maxsize=4096, typed=True)
def table_key(value: object) -> str:
    """A key as tables and policies are matched on it: 1, '1' and 1.0 are one key, and so are 'A' and 'a'."""
    text = str(value).strip().casefold()
    return str(int(float(text))) if re.fullmatch(r"-?\d{1,15}(\.0*)?", text) else text
