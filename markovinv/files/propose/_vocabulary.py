"""The headers that give a column its role.

They are in English and the main European languages, and as Odoo, ERPNext and SAP export them. Each
pattern must match all of a header in plain letters, once brackets, units and spaces are gone. The
first pattern that matches wins.
"""


def _any(words: str) -> str:
    return f"({'|'.join(words.split())})"


COUNT_WORDS = (
    "quantity qty pieces pcs menge anzahl stuck stk quantite qte cantidad unidades quantidade qtd "
    "qtde quantita qta pezzi aantal hoeveelheid antal antall kvantitet mangd maara kpl ilosc "
    "mnozstvi pocet mnozstvo mennyiseg cantitate miktar количество"
)
INFLOW_WORDS = (
    "in inward inwards inbound incoming received receipt receipts purchased purchases zugang "
    "zugange eingang wareneingang entree entrees entrada entradas entrata entrate carico ontvangst "
    "inleverans przyjecie"
)
OUTFLOW_WORDS = (
    "out outward outwards outbound outgoing issue issued issues abgang abgange ausgang "
    "warenausgang entnahme sortie sorties salida salidas saida saidas uscita uscite scarico uit "
    "uitgifte uttag wydanie"
)
VOID_WORDS = (
    "cancel cancelled canceled cancellation void voided deleted rejected rejection storno "
    "storniert annule annulee annulation cancelado cancelada anulado anulada annullato annullata "
    "geannuleerd makulerad annulleret anulowane anulowano"
)
LEVEL_WORDS = (
    "stock soh hand balance inventory bestand lagerbestand saldo estoque voorraad giacenza"
)
FILLER_WORDS = "per in of the current unit units periods pct percent de du des da do del di"

_COUNT = _any(COUNT_WORDS)
_DEMAND = _any(
    "demand sales usage consumption absatz verbrauchs? verkaufs? bedarf nachfrage ventes? demande "
    "consommation ventas? demanda consumo vendas? vendite domanda verkoop verbruik forsaljning "
    "salg myynti sprzedaz prodej"
)
_SOLD = _any(
    "sold shipped ordered issued done verkaufte? vendue?s? vendid[ao]s? vendut[aeio] verkocht sald"
)
_ID = _any(
    "id no nr n num number nummer numero numer code kod kode koodi codigo cod codice ref "
    "reference referencia key cislo"
)
_THING = _any(
    "item sku part product material matl model ingredient artikel produkt teile? sach article "
    "produit articulo producto artigo produto articolo prodotto vare vara varu tuote nimike "
    "towaru? artykuł produktu zbozi cikk termek produs urun товар артикул"
)
_NAME = _any(
    "name description desc bezeichnung benennung kurztext nom libelle designation nombre "
    "descripcion nome descricao descrizione naam omschrijving namn navn benamning nimi nazwa nazev"
)
_EVENT = _any(
    "invoice order sales? transaction posting pstng ship shipping delivery document doc entry "
    "movement issue scheduled effective done buchungs beleg rechnungs auftrags bestell liefer "
    "verkaufs vente commande facture mouvement venta pedido factura movimiento venda emissao "
    "movimento vendita ordine documento verkoop factuur faktura ordre salgs sprzedazy"
)
_DATE = _any("date datum fecha paivamaara pvm tarih дата")
_MOVEMENT = _any(
    "movement mvmt mvt move transaction trans txn trx entry document doc voucher record line "
    "operation posting event bewegungs buchungs beleg vorgangs mouvement movimiento movimento "
    "documento operacion operacao mutatie transaktions"
)
_TYPE = _any("type typ art tipo kind soort")
_SITE = _any(
    "warehouse whse? location site store shop branch plant depot outlet facility dc region country "
    "center centre channel storagelocation sloc storloc plnt werks? lgort lager(ort)? filiale "
    "standort magasin entrepot almacen tienda sucursal bodega armazem deposito loja filial "
    "magazzino negozio magazijn winkel vestiging butik varasto magazyn sklep sklad"
)
_YEAR = "((19|20)[0-9]{2}|[qh][1-4])"
_MIN, _MAX = "(product)?min(imum)?", "(product)?max(imum)?"
_SPREAD = "(sd|std|(std?|standard)dev(iation)?|sigma)"
_LEVEL = f"(stock)?(level|{_COUNT})?"

OF_A_PERIOD = f"{_ID}?|start(ing)?|end(ing)?|fiscal|calendar|iso"
"""What may stand beside "week" or "month" in the header of a column of periods."""

PATTERNS = {
    "lead_time": "(?!min|max|customer|sale|security)[a-z]*leadtimes?|lt|l|lead|deliverytime"
    "|lieferzeit|wiederbeschaffungszeit|wbz|delai(livraison|d?appro(visionnement)?)?"
    "|(plazo|prazo|tiempo|tempo)(entrega|consegna)|levertijd|ledtid|leveranstid|leveringstid",
    "review_period": "review(period|interval|time|cycle)?r?|r",
    "shelf_life": "(total|product|max(imum)?)?shelflife|expir(y|ation)time|mhdhb"
    "|(gesamt)?haltbarkeit(sdauer)?|duree(vie|conservation)|vidautil|houdbaarheid|hallbarhet",
    "s": f"reorder(point|level)s?|rop|{_MIN}{_LEVEL}|(small|lower)s|meldebestand|minbe",
    "S": f"orderupto(level|point)?s?|basestock(level)?|{_MAX}{_LEVEL}|(big|upper)s|hochstbestand"
    "|mabst",
    "Q": "q|(re)?order(quantity|qty|size)q?|(fixed)?(batch|lot)(size|quantity|qty)q?|eoq|roq|bstfe",
    "span": "span",
    "pack": f"(case)?pack(size|quantity|qty)?|casesize|(order|{_COUNT})multiple|multiple{_COUNT}"
    "|roundingvalue|bstrf",
    "min_order": f"moq|min(imum|imal)?(order|purchase|buy|lot)(size|{_COUNT})?"
    f"|minimal{_COUNT}|bstmi"
    "|mindest(bestellmenge|losgrosse)|(commande|pedido|ordine)minim(um|ale|o)|quantiteminim(um|ale)(commande)?",
    "max_order": "max(imum)?order(quantity|qty|size)?|ordercap",
    "lead_time_sd": f"(leadtime|lt){_SPREAD}|{_SPREAD}(leadtime|lt)",
    "unit_cost": "(standard|std|purchase|purchasing|average|avg|landed|item|product)?costs?(price)?"
    "(each|eur|usd|gbp|chf)?|(purchase|purchasing|buying|standard|movingaverage)price|valuationrate"
    "|einkaufspreis|einstandspreis|prix(d?achat|revient)|(costo|coste|custo)(unitario)?|inkoopprijs",
    "price": "(list|sales?|selling|retail|net|gross|item|product|average|stuck|einzel|verkaufs)?"
    "(price|preis|prix|precio|preco|prezzo|prijs|pris|cena)s?"
    "(each|eur|usd|gbp|chf|unitaire|unitario)?",
    "holding_cost": "(holding|carrying)(costs?)?",
    "backorder_cost": "(backorder|backlog)(ing)?costs?",
    "shortage_cost": "(shortage|lostsales?)costs?",
    "stockout_cost": "stockoutcosts?",
    "waste_cost": "(waste|wastage|spoilage|disposal|outdating)costs?",
    "order_cost": "(fixed)?(order|ordering|setup)costs?",
    "fill_rate": "(target)?fill(rate)?(target)?",
    "cycle_service_level": "(target)?(cycleservice(level)?|csl)(target)?",
    "period_service_level": "(target)?periodservice(level)?(target)?",
    "ready_rate": "(target)?readyrate(target)?",
    "target": "target|(target)?service(level)?(target)?",
    "mean": f"{_DEMAND}?(mean|avg|average|mu|μ|mittelwert){_DEMAND}?{_COUNT}?|demandrate",
    "sd": f"{_DEMAND}?(sd|std|(std?|standard)dev(iation|s|p)?|sigma|σ){_DEMAND}?{_COUNT}?",
    "variance": f"{_DEMAND}?(var|variance){_DEMAND}?",
    "item": f"{_ID}?{_THING}s?(variant)?{_ID}*|stock{_ID}+|ean|upc|gtin|plu|uniqueid|matnr|artnr"
    "|(product)?(internalreference|defaultcode)",
    "code": "id|code|ref|reference|referencia|codigo|codice",
    "name": f"{_THING}?{_NAME}{_THING}?|maktx",
    "date": f"{_EVENT}?{_DATE}(time)?|({_DATE}|data){_EVENT}|{_EVENT}dato|budat|timestamp|time"
    "|period|periode|periodo|index|ds",
    "quantity": f"{_SOLD}?{_DEMAND}?{_COUNT}?{_SOLD}?|{_DEMAND}?volume|(bestell|liefer)menge|erfmg",
    "summary": f"(grand|sub)?(totals?|sum|summe|gesamt|ytd|totale|totaal|totalt|summa|somme|suma"
    f"|razem){_DEMAND}?{_COUNT}?{_YEAR}?|({_DEMAND}|{_YEAR})(total|sum)|gesamtergebnis"
    "|total(general|geral)",
    "movement": f"{_MOVEMENT}s?{_TYPE}(code)?|{_TYPE}{_MOVEMENT}?|movement|mvt|direction|io|inout"
    "|bwart|bwa|dcind(icator)?|drcr|debitcredit(ind(icator)?)?|shkzg|keyfigure|measure|metric|causale|to|destination(location)?|locationdestid",
    "status": "[a-z]*(status|statut)|stage|valid|state|estado|etat|stato|situacao",
    "site": f"{_ID}?{_SITE}({_ID}|nbr|{_NAME})?|from|sourcelocation",
    "uom": "(stock|base|sales|product)?uom|eun|bun|meins|erfme|(mengen)?einheit|unite|unidade?",
    "calendar": "(is)?(hours?|hr|minute|weekday|weekend|dow|doy|holiday|season|open|closed)"
    f"|[a-z]+holiday|{_EVENT}time|timeentry|uhrzeit|heure|hora|wochentag",
    "other": "(list|sales?|selling|purchase|net|gross|std|standard|line|total|avg|average)?"
    "(price|cost|amount|value|revenue|turnover"
    "|umsatz|betrag|montant|importe|valor)s?(eur|usd|gbp|chf|unitaire|unitario)?"
    f"|(invoice|customer|supplier|vendor|order|store|row|line|unnamed){_ID}?[0-9]*"
    f"|(ticket|receipt|bill|check|serial){_ID}|{_MOVEMENT}{_ID}?|sales(person|man|rep)|cashier|employee|user|(vat|tax)(rate)?|category|group|class|currency|weight|notes?|comments?|remarks?|safetystock|promo(tion)?|discount|forecast|temperature",
}

LIKE_A_LEAD_TIME = "|".join(
    [
        r"lead ?(time|day|week|month)|(vendor|supplier|purchase) lead|\b(lt|eta)\b|turnaround",
        r"(deliv|transit|replen|procure|suppl|shipping|processing|production|pl del)"
        r".*\b(time|days?|weeks?|months?)\b",
        r"\b(time|days?|weeks?) (to|for|in|until) (deliv|ship|transit|arriv|receiv|purchas)",
        r"plifz|webaz|lieferzeit|beschaffungszeit|lieferfrist|\b(delai|delay|plazo|prazo)\b",
        r"levertijd|ledtid|toimitusaika|czas dostawy|dodaci",
    ]
)
"""Searched for in a header's words."""
