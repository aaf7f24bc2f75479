"""Which of a table's columns is which standard column."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Integral

import pandas as pd

from fairrec._core.text import quoted, some
from fairrec.exceptions import LogError, ParameterError
from fairrec.logs.notes import Reading

# pandas allows any label that can be hashed.
Label = Hashable
ColumnMap = Mapping[str, Label]
# In place of a column's name: the position is the order within each packed slate.
ORDER = "order"


@dataclass(frozen=True)
class Schema:
    """The standard columns of one kind of table, and the names that they usually have.

    A column's usual names come in ranks, split by "/". The best rank that matches wins, and two
    matches within it are refused. The standard name itself outranks them all.
    """

    noun: str
    flag: str
    usual: Mapping[str, str]

    def option(self, standard: str, theirs: object = "NAME") -> str:
        """Return how to map a column, on the command line and in Python."""
        typed = f"{standard}={'' if theirs is None else theirs}"
        typed = typed if re.fullmatch(r"[\w=.-]+", typed) else quoted(typed)
        return f"{self.flag} {typed} (in Python, columns={{{standard!r}: {quoted(theirs)}}})"

    def ranks(self, standard: str) -> list[set[str]]:
        return [{key(standard)}, *(set(rank.split()) for rank in self.usual[standard].split("/"))]

    @cached_property
    def _keys(self) -> set[str]:
        return {name for standard in self.usual for rank in self.ranks(standard) for name in rank}

    def knows(self, name: object) -> bool:
        return key(name) in self._keys

    def has(self, names: Sequence[Label], standard: str) -> bool:
        return not set(map(key, names)).isdisjoint(set().union(*self.ranks(standard)))


_ITEM = (
    "productid movieid articleid newsid videoid songid trackid bookid filmid listingid contentid "
    "offerid adid docid documentid gameid appid skuid stockcode itemcode productcode itemno "
    "itemnumber productno productnumber / item product sku asin isbn iid alt altid alternative "
    "/ movie article film / lineitemsku variantsku productsku itemsku / aid parentasin / artistid "
    "albumid recipeid animeid businessid hotelid propid venueid courseid"
)
_PRICE = (
    "unitprice itemprice productprice / saleprice sellingprice currentprice / listprice "
    "/ lineitemprice variantprice regularprice"
)

LOG = Schema(
    "log",
    "--column",
    {
        "impression_id": "slateid requestid listid recommendationid choicesetid / impression "
        "request queryid searchid srchid pageviewid displayid case caseid chid obsid choiceid "
        "/ sessionid session visitid",
        "item_id": _ITEM,
        "click": "clicked isclick isclicked wasclicked hasclicked clicks clickcount numclicks "
        "nclicks totalclicks clickflag clickbool / choice chosen ischosen selected "
        "/ purchased ispurchased bought converted label reward",
        "user_id": "customerid visitorid memberid clientid shopperid reviewerid / user customer "
        "uid visitor",
        "position": "pos slot / rank",
        "timestamp": "datetime eventtime eventtimestamp impressiontime invoicedate createdat ts "
        "unixtime unixtimestamp / date eventdate orderdate purchasedate ratedat / time "
        "/ unixreviewtime reviewdate transactiondate transactiondt / datecreated",
        "rating": "stars userrating starrating ratings / overall bookrating reviewrating",
        "quantity": "qty / units unitssold playcount plays / lineitemquantity itemquantity "
        "quantityordered orderquantity productqty productquantity orderqty qtyordered",
        # WooCommerce calls the unit price of an order's line its cost.
        "price": f"{_PRICE} / itemcost",
        "line_total": "lineamount lineitemtotal extendedprice rowtotal / productnetrevenue",
        "impressions": "impressioncount numimpressions nimpressions totalimpressions imps "
        "timesshown / views shown",
        "weight": "sampleweight impressionweight rowweight / count cnt rowcount countstar",
        "propensity": "propensityscore pscore",
        "available": "avail av availability isavailable offered isoffered / instock isinstock "
        "/ unavailable isunavailable soldout issoldout outofstock isoutofstock notavailable",
        # A whole slate in one cell, and the ids clicked beside it.
        "slate": "articleidsinview inview itemsshown shownitems shownids slateitems displayeditems "
        "/ items itemids itemlist productids products articleids candidates recommendations "
        "/ events",
        "clicked_id": "clickedids clickeditem clickeditems clickeditemid clickeditemids "
        "articleidsclicked clickedproduct clickedproductid chosenitem chosenid selecteditem",
        # The kinds of event are found by their values. What they come to is in `chosen_as`.
        "event": "",
        "chosen_as": "",
    },
)
CATALOGUE = Schema(
    "catalogue",
    "--item-column",
    {
        # An id of the catalogue's own outranks one that names an item's artist or parent.
        "item_id": _ITEM.replace("/ lineitemsku", "/ id / lineitemsku"),
        "revenue": f"price / {_PRICE}",
        "quality": "qualityscore",
        "group": "groupid itemgroup productgroup",
        "title": "itemtitle producttitle movietitle itemname productname / name / description",
    },
)
TABLE = Schema("table", "--column", {"user_id": LOG.usual["user_id"], "item_id": _ITEM})


def key(name: object) -> str:
    """Return a column name without case, spacing, punctuation or a unit in brackets."""
    text = str(name)
    # Cells are tried as names too, and a long one is not worth keeping.
    return _key(text) if len(text) < 100 else _key.__wrapped__(text)


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold()
    # RecBole's files give each column's type after its name.
    text = re.sub(r":(token|float)$", "", text)
    text = re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\s*$", "", text)
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=price)[ _](usd|eur|gbp|jpy|inr|cad|aud)$", "", text))


def given_columns(
    names: Sequence[Label], columns: ColumnMap | None, schema: Schema
) -> dict[str, Label]:
    """Return the user's mapping as standard name to label, with None for "there is none"."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise ParameterError("columns must map standard names to the table's, as a dict does.")
    standards = {key(standard): standard for standard in schema.usual}
    given: dict[str, Label] = {}
    for name, theirs in columns.items():
        label = None if theirs is None or theirs == "" else _label(names, theirs)
        # A column without a name may be given any name, so that it can serve as a feature.
        if key(name) not in standards and not (label is not None and is_unnamed(label)):
            raise ParameterError(
                f"{quoted(name)} is not a standard column of a {schema.noun}. The standard name "
                f"comes first, and is one of {', '.join(schema.usual)}."
            )
        if label is None and theirs is not None and theirs != "":
            raise LogError(
                f"The {schema.noun} has no column {quoted(theirs)} to read as {name}. "
                f"Its columns are {some(names, 20)}."
            )
        if label is not None and label in given.values():
            raise ParameterError(f"Column {quoted(label)} is mapped to two standard names.")
        given[standards.get(key(name), name)] = label
    return given


def usual_column(names: Sequence[Label], standard: str, schema: Schema) -> Label:
    """Return the label among `names` that usually means this standard column, or None."""
    if standard in names:
        return standard
    keys = [key(name) for name in names]
    for rank in schema.ranks(standard):
        found = [name for name, its in zip(names, keys, strict=True) if its in rank]
        if len(found) > 1:
            raise LogError(
                f"Columns {some(found)} could each be the {schema.noun}'s {standard}. "
                f"Choose with {schema.option(standard, found[0])}."
            )
        if found:
            return found[0]
    return None


def find_column(frame: pd.DataFrame, name: Label) -> Label:
    """Return the label of the column that a user means, even if it has been renamed since."""
    names = list(frame.columns)
    if name in names:
        return name
    renamed = [
        standard
        for standard, theirs in Reading.of(frame).columns.items()
        if theirs is not None and key(theirs) == key(name) and standard in names
    ]
    found = [label for label in names if key(label) == key(name)] or renamed
    if len(found) != 1:
        names += [label for label in Reading.of(frame).unread if key(label) != key(name)]
        raise LogError(f"There is no column {quoted(name)}. The columns are {some(names, 20)}.")
    return found[0]


def words(name: object) -> set[str]:
    """Return the words of a name or a value such as ``addToCart`` or ``is_clicked``."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold()))


def names_ids(label: Label) -> bool:
    """Say whether a column's name, such as ``store_id``, says that it holds labels."""
    return bool(re.search(r"(?i:\bid|_id)$|[a-z]I[dD]$", str(label)))


def names_visits(label: Label) -> bool:
    """Say whether a column's name says that it holds sessions, which may span several lists."""
    return key(label).startswith(("session", "visit"))


def names_showings(label: Label) -> bool:
    """Say whether a column's name says that its lists were shown, and not bought or browsed."""
    return bool(
        re.search("impression|shown|displayed|slate|recommend|inview|candidates", key(label))
    )


def unnamed(position: int) -> str:
    return f"column_{position}"


def is_unnamed(label: Label) -> bool:
    return isinstance(label, Integral) or bool(re.fullmatch(r"column_\d+", str(label)))


def _label(names: Sequence[Label], theirs: Label) -> Label:
    """Return the label that a name or a position stands for, or None."""
    if isinstance(theirs, str):
        if theirs in names:
            return theirs
        alike = [name for name in names if key(name) == key(theirs)]
        if len(alike) == 1:
            return alike[0]
        if not re.fullmatch(r"[0-9]{1,9}", theirs):
            return None
        theirs = int(theirs)
    if isinstance(theirs, Integral) and 0 <= int(theirs) < len(names):
        return names[int(theirs)]
    return None
