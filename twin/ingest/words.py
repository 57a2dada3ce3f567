"""The words that exports use."""

import re
import unicodedata
from functools import cached_property, lru_cache

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))


def tidy(text: str) -> str:
    """Without stray or invisible characters, or the wrapper that keeps a spreadsheet off an id."""
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = " ".join(text.split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    return text[1:] if text.startswith("'") and text[1:].isdigit() else text


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: "Cell_ID (4G)" gives "cell id 4g"."""
    return " ".join(re.findall(r"[^\W_]+", _bare(text).casefold()))


def _bare(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def squash(header: str) -> str:
    """A header without its unit or spaces, so that "Cell ID" and "cellId" are one word."""
    return fold(re.sub(r"[(\[\uff08].*", "", header) or header).replace(" ", "")


def natural(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """A sort key that puts "cell 2" before "cell 10"."""
    parts = re.split(r"([0-9]+)", name.casefold())
    digits = [part.lstrip("0") for part in parts]
    return [(len(digits[i]), digits[i]) if i % 2 else part for i, part in enumerate(parts)], name


class Vocabulary:
    """Headers that match a pattern: as a whole, or anywhere among their words."""

    def __init__(self, *patterns: "str | Vocabulary", whole: bool = True) -> None:
        self._text: str = "|".join(p if isinstance(p, str) else p._text for p in patterns)
        self._whole = whole

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        return re.compile(_bare(self._text).replace("\n", "|"))

    def __contains__(self, header: str) -> bool:
        if self._whole:
            return bool(self._pattern.fullmatch(squash(header)))
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header).replace("%", " percent ")
        return bool(self._pattern.search(fold(spaced)))


_ID = "(id|name|code|no|nr|num|number|key|label|identity|identifier)?"
_OF = "(id|name|nom|nome|nombre|code|codigo|codice)?(de|da|du|della|dela)?"
CELL = Vocabulary(
    rf"""{_OF}(local|global|lte|nr|eutran|utran|serving|[2-5]g)?(cell|sector|cella|cellule|celda)(fdd|tdd|cu|du)?{_ID}
{_OF}(zelle|zellen|funkzelle|celula|lncel|wcel|square|grid|block|station|stop|stazione|estacion){_ID}
e?ci|[en]?cgi|nci|cid|lcr?id|(ap|sensor|detector|hotspot|antenna|object|tile|location|place){_ID}
.*(小区|扇区|站点|车站|网格)(名称|名|id|编号|标识|号)?|(ячеика|сота|сектор)
measobjldn|セル(名|id)?|셀(명|id)?"""
)
SITE = Vocabulary(
    rf"""{_OF}(site|sito|sitio|standort|enodeb|gnodeb|nodeb|enb|gnb|bts|mrbts|lnbts|bs|basestation){_ID}
(node|ne|tower|mast|erbs|managedelement){_ID}|lac|tac|.*(基站|网元)(名称|名|id|编号|标识|号)?"""
)
LABEL = Vocabulary(
    rf"id|name|label|code|nome?|nombre|名称|(zone|area|district|region|ward|borough|cluster){_ID}"
)
NETWORK = Vocabulary("mnc|net|network|plmn|operator")
AREA = Vocabulary(rf"(lac|tac|(location|tracking)?area){_ID}")
RADIO_CODE = Vocabulary("(nr|lte)?(pci|phy(s|sical)?(layer)?cell(id|identity)?)|psc|bsic")  # reused
HOLDS_IDS = Vocabulary(r"(id|\b(e?ci|[en]?cgi|code|name|cell|site))$", whole=False)
LATITUDE = Vocabulary(
    r"\blat\b|latit|breite|纬度|緯度|위도|широта|^(y|point y|y coord\w*)$|географска ширина"
    r"|\b(szer|szerokosc|sirka|sirina|enlem|breedte(graad)?|bredde(grad)?|leveys(aste|piiri)?)\b"
    r"|\b(szelesseg|lintang|platuma|platums|laius(kraad)?|vi đo)\b|πλατο|خط العرض|קו רוחב",
    whole=False,
)
LONGITUDE = Vocabulary(
    r"\b(lon|lng|long)\b|longit|\blange|\blaenge|^(x|point x|x coord\w*)$|\bd[lł] geo"
    r"|经度|経度|經度|경도|долгота|довгота|географска дължина|μηκο|خط الطول|קו אורך"
    r"|\b(d[lł]ugosc|d[lł]z?ka|delka|duzina|boylam|lengte(graad)?|l[eæ]ngde(grad)?|hosszusag)\b"
    r"|\b(pituus(aste|piiri)?|bujur|ilguma|garums|pikkus(kraad)?|kinh đo)\b",
    whole=False,
)
AXIS = Vocabulary(LATITUDE, LONGITUDE, whole=False)
TIME = Vocabulary(
    r"time|date|datum|zeit|fecha|\b(ts|t|dt|day|tag|dia|data|giorno|jour|epoch|start|end|when)\b"
    r"|\b(period|hour|hora|ora|heure|czas|tijd|tid|tarih|zaman)\b|时间|日期|время"
    r"|дата|日時|時刻|日付|시간|일시|날짜",
    whole=False,
)
END = Vocabulary(
    r"\b(end|ending|ende|endtime|endzeit|stop|fin|fine|fim|einde?|until|to|bis|hasta|koniec)\b"
    r"|结束|終了|종료|конец|окончани",
    whole=False,
)
ZONE = Vocabulary(r"time ?zone|zeitzone|\b(tz|fuso|fuseau|huso)\b|offset|时区", whole=False)
YEAR = Vocabulary("year|yr|yyyy|jahr|anno|ano|annee|年")
MONTH = Vocabulary("month|mon|monat|mese|mes|mois|月")
DAY_OF_MONTH = Vocabulary("day|dayofmonth|dd|tag|giorno|dia|jour|日")
HOUR_OF_DAY = Vocabulary(
    """(start|local)?(hour|hr|hh|h)(s|ofday|id|no|ending|beginning|start)?|he|time|timeofday|hhmm
stunde|uhrzeit|zeit|ora|hora|heure|uur|小时|时|时间|时段|час|時|時間|時刻|時間帯|시|시간|시간대"""
)
MIDNIGHT = Vocabulary("midn|mittern|mezzanotte|minuit|medianoche|meia noite|午夜", whole=False)
MINUTE_OF_HOUR = Vocabulary("minute|min|minuto|minuteofhour|分|分钟")
SLOT = Vocabulary("(time|settlement)?(slot|interval|period|quarter|halfhour)(id|no|index|ofday)?")
CALENDAR = Vocabulary(
    """(iso)?week(no|number|ofyear)?|weekday|dayofweek|dow|dayofyear|(is)?(weekend|holiday|peak)
(granularity|period|interval|duration)(period|duration|length|s|sec|seconds|min|minutes)?|gp""",
    *(YEAR, MONTH, DAY_OF_MONTH, HOUR_OF_DAY, MINUTE_OF_HOUR, SLOT),
)
ROW_NUMBER = Vocabulary(
    "|index|idx|unnamed0|indexlevel0|level0|no|nr|sno|slno|row(id|no|number)?|序号"
)
TOTAL = Vocabulary(
    """(grand|sub|network|city)?totals?|sum|summe|gesamt|totale|all|allcells|average|avg|mean
max|min|maximum|minimum|合计|总计|总和|平均|итого|всего"""
)
LOAD = Vocabulary(
    r"demand|traffi|trafic|verkehr|volum|\bload|payload|usage|throughput|byte|[kmgt]bps|internet"
    r"|\b[kmgt]i?b\b|\berl|users|rider|entries|passeng|requests|sessions|calls|流量|话务",
    whole=False,
)
QUALITY = Vocabulary(
    r"percent|\b(pct|ratio|sr|rsrp|rsrq|sinr|cqi|rssi|dbm|ms|bler)\b|success|drop|fail|availab"
    r"|latency|delay|jitter|loss|integrity|utili[sz]|\butil\b|temperature|成功率|掉线率|利用率",
    whole=False,
)
NO_CELL = Vocabulary(  # what stands beside the cells of a wide table, and is none
    """(air|outside|outdoor|mean|avg|max|min)?temp(erature|eratur|eratura)?(deg)?[cfk]?|气温|温度
(relative|rel)?humidity|(precip(itation)?|rainfall|snowfall)(mm)?|rainmm|wind(speed|direction|gusts?)
(air)?pressure|cloudcover|dewpoint|irradiance|weather(code)?|is(public)?(holiday|weekend)|price"""
)
STATISTICS = {
    "peak": Vocabulary("max|maximum|peak|highest|spitze|picco|pico|massimo|maximo|最大值?|峰值"),
    "mean": Vocabulary("mean|avg|average|mittel|mittelwert|media|medio|moyenne|平均值?"),
    "other": Vocabulary(r"min|minimum|lowest|median|p\d\d|std|stddev|最小值?"),
}
LEVEL = Vocabulary(
    r"percent|\b(avg|average|mean|rate|pct|erl|erlangs?|active|connected)\b|bps|bit s|b s\b"
    r"|throughput|utili[sz]|\butil\b|per s|平均|速率",
    whole=False,
)
AMOUNT = Vocabulary(
    r"volum|byte|\b[kmgt]i?b\b|\bcount|ridership|entries|requests|calls|payload|流量", whole=False
)
DIRECTION = Vocabulary("(dl|ul|up|down)(link|load|stream)?|(in|out)(bound|going|coming)?|rx|tx")
BLANKS = (
    *("", "-", "--", "---", "\u2013", "\u2014", "?", ".", "/", "*", "nan", "-nan", "nat", "na"),
    *("n/a", "n.a.", "n.a", "n/d", "n.d.", "k.a.", "null", "(null)", "<null>", "none", "nil"),
    *("\\n", "<na>", "missing", "no data", "(blank)", "undefined", "/0", "无", "#n/a", "#nv"),
    *("#div/0", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"),
    *("inf", "+inf", "-inf", "infinity", "\u221e"),
)
