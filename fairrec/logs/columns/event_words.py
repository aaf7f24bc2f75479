"""What the names of kinds of event say, and the doubts and advice that follow from them."""

import re
import shlex

from fairrec._core.text import quoted, some
from fairrec.logs.columns.names import LOG, Label, key, words
from fairrec.logs.notes import Reading

# The distinct values of each column that has few of them.
KindsByColumn = dict[Label, set[str]]

# The first role with one of a value's words is the value's: "remove from cart" is no choice.
_ROLES = {
    "undone": "cancel cancellation refund return void storniert",
    "neither": "no non not remove delete dislike skip dismiss ignore hide search removefromcart",
    "chosen": "click clickout tap cart basket addtocart addtobasket addtowishlist atc purchase buy "
    "bought sold order transaction checkout conversion convert fav favorite favourite wishlist "
    "like booking booked play watch select chosen install download klick kauf warenkorb clic achat "
    "panier compra carrito 点击 购买 加购 收藏",
    "shown": "impression impr imp show shown display exposure expose served render affichage "
    "einblendung impresión 曝光",
    # A shop's "view" is a showing to some, and to others a click that opened the item's page.
    "viewed": "view pv pageview productview itemview viewitem viewcontent detail visit browse seen "
    "open ansicht anzeige vue vista 浏览",
}
_NAMES = re.compile(
    "(user)?(event|action|behaviou?r|interaction|activity|feedback)(type|name|kind|code)?"
)


def role_of(kind: str) -> str | None:
    """Return what a kind of event is by its words, each of which may be a plural or a past."""
    own = words(kind) | {key(kind)}
    endings = "(?<=...)s$", "(?<=..e)d$", "(?<=...)ed$", r"(?<=(.))\1ed$"
    own |= {re.sub(ending, "", word) for word in own for ending in endings}
    return next((role for role, usual in _ROLES.items() if own & set(usual.split())), None)


def with_role(kinds: set[str], role: str) -> list[str]:
    return sorted(kind for kind in kinds if role_of(kind) == role)


def names_events(label: Label) -> bool:
    return bool(_NAMES.fullmatch(key(label)))


def likeliest(kinds: KindsByColumn) -> Label | None:
    """Return the column that tells events apart, by its values or failing those by its name."""
    fits = {}
    for label, its in kinds.items():
        roles = [role for role in map(role_of, its) if role is not None]
        known = len(roles) / max(len(its), 1)
        if len(its) < 2:
            fit = names_events(label) and roles == ["shown"]
        else:
            fit = (
                names_events(label)
                or (known >= 0.5 and bool({"chosen", "shown"} & set(roles)))
                # Among categories one word may pass for an event, but seldom two of a funnel.
                or (known >= 0.3 and len(set(roles)) > 1 and bool({"shown", "viewed"} & set(roles)))
            )
        if fit:
            fits[label] = known, names_events(label)
    return max(fits, key=fits.__getitem__, default=None)


def doubt_kinds(kinds: KindsByColumn, reading: Reading) -> None:
    """Warn that a log is being read as choices alone, though it tells kinds of event apart."""
    if reading.rules_out("click"):
        return
    confirm = f"If every row is a choice, say so with {LOG.option('click', None)}."
    if (label := likeliest(kinds)) is not None:
        reading.warn(
            f"Every row was counted as a choice, whatever column {quoted(label)} says "
            f"({some(sorted(kinds[label]), 5)}). {event_advice(kinds)}{confirm}"
        )
        return
    for label, its in kinds.items():
        # An order's status is a word or two, unlike a description that mentions returns.
        if 1 < len(its) <= 12 and (
            undone := [kind for kind in with_role(its, "undone") if len(words(kind)) <= 2]
        ):
            reading.warn(
                f"Rows with {some(undone)} in column {quoted(label)} were counted as choices. To "
                "count only rows with certain values there, name each with --chosen KIND (in "
                f"Python, chosen=). {confirm}"
            )
            return


def event_advice(kinds: KindsByColumn) -> str:
    """Return a sentence with the options that would use the kinds of event, if there are any."""
    if (label := likeliest(kinds)) is None:
        return ""
    chosen = with_role(kinds[label], "chosen")[:5] or ["KIND"]
    shown = with_role(kinds[label], "shown") or with_role(kinds[label], "viewed")
    options = {"shown": shown[:5], "chosen": chosen}
    flags = [f"--{role} {shlex.quote(kind)}" for role, its in options.items() for kind in its]
    keywords = [f"{role}={its}" for role, its in options.items() if its]
    return (
        f"Say which kinds in column {quoted(label)} are showings and which are choices, as in "
        f"{' '.join(flags)} (in Python, {', '.join(keywords)}). "
    )
