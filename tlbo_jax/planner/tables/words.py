"""The words that planners and ERP exports put in headers and cells. This file holds only data."""

# (role, rank, words). A header has the role of the first row that it matches, and of the columns
# that could have one role, those of the lowest rank count. Case, accents, spaces, a number, a unit
# in brackets and endings such as "ID" do not matter. `name` is the whole header, `~name` starts at
# any of its words, and `*name` stands anywhere in it.
_LINKED = "(job|order|op|operation|step|task|activity|activitie|product|part|item|auftrag)?"
# Beside the roles in docs/tables.md there are: "total", a duration that may hold the setup;
# "fixed" and "rest", a setup and a wait unless they are the only time; "unapplied", a constraint
# that the solver lacks; and "other", a figure that is no time.
ROLES = (
    # From rank 1, such a column may also hold other things.
    ("predecessor", 0, f"(immediate)?predecessor{_LINKED} {_LINKED}predecessor pred{_LINKED}"),
    ("predecessor", 0, f"dependson{_LINKED} dependency dependencie precededby vorga?e?nger"),
    ("predecessor", 1, f"after{_LINKED} prereq(uisite)?{_LINKED} waits?for preceding{_LINKED}"),
    ("successor", 0, f"(immediate)?successor{_LINKED} {_LINKED}successor nachfolger"),
    ("successor", 1, f"parent{_LINKED} componentof partof"),
    ("component", 0, f"component{_LINKED} child{_LINKED} komponente"),
    ("count", 0, "machinesavailable availablemachines machinecount machineqty machinequantity"),
    ("count", 0, "noofmachine numberofmachine nummachine nmachine qtyofmachine nrofmachine"),
    ("count", 0, "~parallelmachine ~identicalmachine ~anzahlmaschine maschinenanzahl"),
    ("count", 0, "resourcecount numberofresource noofresource stationcount numberofstation"),
    ("product", 1, "routingid routingno routingnumber routingcode routeid arbeitsplan"),
    ("job", 0, "job auftrag fertigungsauftrag workorder productionorder shoporder wo"),
    ("job", 1, "order lot batch"),
    ("job", 2, "salesorder customerorder manufacturingorder prodorder mo so po kundenauftrag"),
    ("job", 2, "commande pedido orden ordine"),
    ("product", 0, "product part item article teil produkt"),
    ("product", 1, "sku artikel material produit producto"),
    ("step", 0, "step operation op oper task sequence seq position pos operationsequence"),
    ("step", 0, "operationseq opseq operationorder oporder steporder taskorder routingstep"),
    ("step", 0, "processstep vorgang arbeitsgang schritt reihenfolge"),
    ("step", 1, "stage activity process"),
    ("step", 2, "avo arbeitsfolge etape paso operacion fase"),
    ("machine", 0, "machine mach mc workcenter workcentre wc workstation maschine arbeitsplatz"),
    ("machine", 1, "resource station equipment subdivision department ressource"),
    ("machine", 2, "m wrkctr workctr workcell machinegroup primarymachine maquina macchina"),
    ("machine", 2, "opmachine operationmachine stepmachine taskmachine opworkcenter opworkcentre"),
    ("machine", 2, "machinetype requiredmachine requiredmachinetype resourcegroup resourcetype"),
    ("route", 0, "route routing machinesequence machineorder machineroute maschinenfolge"),
    ("ignored", 0, "~lead ~durchlauf ~lieferzeit *stamp ~seed ~cost ~price ~kosten"),
    ("unapplied", 0, "qtime ~interval ~interarrival ~arrivalrate"),
    ("available", 0, "~machineavailablefrom ~machineready ~machinefreefrom ~machineavailableat"),
    ("status", 0, "status state opstatus operationstatus stepstatus taskstatus vorgangsstatus"),
    ("status", 0, "orderstatus jobstatus wostatus workorderstatus auftragsstatus"),
    ("duration", 3, "~alternativetime ~alternativeduration ~alttime ~altduration"),
    ("alternative", 0, "~altern ~altmach ~altwork ~altwc ~altres ~backup ~ausweich ~eligible"),
    ("alternative", 0, "~allowedmach ~possiblemach ~candidatemach ~capablemach ~machineoption"),
    ("alternative", 0, "~compatiblemach"),
    ("unit", 0, "unit timeunit uom timeuom durationunit unitoftime unitofmeasure einheit"),
    ("unit", 0, "zeiteinheit setupunit setuptimeunit rununit runtimeunit waitunit"),
    ("weight", 0, "weight ~priorityweight ~tardinessweight ~latenessweight ~penalty wj"),
    ("weight", 0, "jobweight orderweight gewicht gewichtung importance"),
    ("priority", 0, "~prio ~urgency"),
    ("family", 0, "*family *familie ~setupgroup ~setupclass ~setuptype setupcode setupkey"),
    (
        "family",
        0,
        "setupid setupno setupnumber ~changeovergroup ~changeoverclass ~changeovertype ~rustgruppe",
    ),
    ("family", 1, "colour color farbe productgroup producttype"),
    ("unapplied", 0, "~opdue ~operationdue ~stepdue ~maxwait ~maximumwait ~maxlag ~nowait"),
    ("unapplied", 0, "~waitbefore ~waitingbefore ~waittimebefore ~queue ~lateststart"),
    ("unapplied", 0, "~transferbatch ~transferlot ~transferqty ~crew ~operators ~workers ~persons"),
    ("done", 0, "~quantitydone ~qtydone ~quantitycomplete ~qtycomplete ~completedq ~doneq"),
    ("done", 0, "~quantityfinished ~qtyfinished ~finishedq ~quantityproduced ~qtyproduced"),
    ("done", 0, "~producedq ~piecesdone ~pcsdone ~unitsdone ~unitscomplete ~gutmenge"),
    ("other", 0, "~stock ~onhand ~inventory ~bestand ~lager ~reserved ~backorder ~shipped ~sold"),
    ("other", 0, "~width ~height ~thickness ~diameter ~breite ~volume year month week ~revenue"),
    ("quantity", 0, "ordered ~orderedq ~qtyordered ~quantityordered bestellmenge"),
    ("quantity", 0, "quantity qty qnty menge stuckzahl stueckzahl orderqty orderquantity"),
    ("quantity", 0, "auftragsmenge pieces pcs unitsordered quantite cantidad"),
    ("batch_size", 0, "lotsize ~batchsize losgrosse losgroesse lotqty batchqty batchquantity"),
    ("batch_size", 0, "~chargengr ~loadsize ~batchcapacity ~unitsperbatch ~piecesperbatch"),
    ("batch_size", 0, "~qtyperbatch ~quantityperbatch ~partsperbatch ~pcsperbatch"),
    ("quantity", 1, "jobqty jobquantity demandqty demandquantity totalqty totalquantity"),
    ("quantity", 1, "demand amount anzahl ordersize plannedqty plannedquantity requiredqty"),
    ("unapplied", 0, "~scrap ~yield ~ausschuss ~efficiency ~oee ~overlap ~capacity ~kapazit"),
    ("quantity", 2, "~qty ~quantity *menge"),
    ("deadline", 0, "~deadline ~latestend ~latestfinish ~frist"),
    ("due", 0, "~due ~fallig ~faellig ~liefertermin ~lieferdatum ~endtermin termin ~echeance"),
    ("due", 1, "~deliverydate ~promise ~needby ~needdate ~requireddate ~requiredby ~shipdate"),
    ("due", 1, "~shipby ~requesteddate ~targetdate ~finishby ~completeby delivery"),
    ("release", 0, "~release ~ready ~arrival ~earliest ~availablefrom ~availableat ~notbefore"),
    ("release", 0, "~availabledate ~materialavailable ~freigabe ~fruhest ~fruehest ~startafter"),
    ("total", 0, "~incl ~inkl"),
    ("setup", 0, "~setup *rustzeit *ruestzeit ~rust ~ruest tr ~changeover ~prep ~makeready"),
    ("setup", 0, "~teardown ~abrust ~reglage"),
    ("wait", 0, "~wait *wartezeit *liegezeit *ubergangszeit ~timelag ~attente"),
    ("wait", 0, "lag ~minlag ~lagtime ~lagh ~lagmin ~lagafter delay ~delaytime ~delayafter"),
    ("wait", 0, "~move ~transport ~transfer ~transit ~travel"),
    ("fixed", 0, "~clean ~reinig ~fixedtime ~fixedmin ~fixedh ~fixeddur ~fixedsec ~fixzeit"),
    ("fixed", 0, "~constanttime ~basetime ~warmup ~washdown ~purge"),
    ("rest", 0, "~cool ~dry ~cure ~curing ~abkuhl ~trocken"),
    ("from", 0, "~from ~prev von vorher"),
    ("to", 0, "to tofamily toproduct ~next nach"),
    ("unapplied", 0, "~predec ~preced ~pred ~success ~depend ~prereq after ~parent ~vorganger"),
    ("unapplied", 0, "*start ~begin end endtime enddate ende ~endzeit ~plannedend ~scheduledend"),
    ("unapplied", 0, "finish ~finishtime ~finishdate ~plannedfinish ~completion ~locked ~frozen"),
    ("unapplied", 0, "operator worker employee staff skill mitarbeiter personal"),
    ("unapplied", 0, "tool tooling fixture mold mould werkzeug shift schicht calendar fixed"),
    ("unapplied", 0, "~downtime ~maintenance ~unavailable ~availablehours ~availabletime"),
    ("unapplied", 0, "machinesrequired machinesneeded ~requiredtool ~toolreq ~componentof"),
    ("ignored", 0, "date datum ~orderdate ~createdate ~slack ~idle"),
    ("total", 0, "total ~totaltime ~totalh ~totalmin ~totaldur ~totalrun ~totalproc ~totalcycle"),
    ("total", 0, "*gesamtzeit *gesamtdauer ~timetotal ~hourstotal"),
    ("unit_time", 0, "~cycle ~takt ~zyklus te ct ~unittime ~piecetime *stuckzeit *stueckzeit"),
    ("unit_time", 0, "*einzelzeit ~unitrun ~unitproc ~unithours ~unitmin"),
    ("duration", 2, "~laborh ~labourh ~labortime ~labourtime ~manhours ~actual ~operatortime"),
    ("duration", 0, "*time *duration *hours *minutes *seconds *dauer *zeit dur pt hrs min days"),
    ("duration", 1, "processing proc run t duree temps tiempo duracion durata bearbeitung"),
    ("ignored", 0, "id no nr lp idx index row name"),
)

# What a cell of Status may say, without spaces. An open order may be at any of its steps.
STATES = {
    "": "open released planned scheduled firm firmplanned new active offen freigegeben geplant",
    "not started": "notstarted unstarted ready waiting queued pending todo bereit wartend",
    "in progress": "inprogress inprocess started running wip inwork inarbeit begonnen",
    "done": "done finished complete completed closed shipped fertig erledigt abgeschlossen",
    "cancelled": "cancelled canceled cancel void deleted storniert",
}

YES = "yes", "y", "true", "1", "1.0", "x", "ja", "j", "wahr"
NO = "no", "n", "false", "0", "0.0", "nein", "falsch"
UNLIMITED = (
    "unlimited",
    "infinite",
    "infinity",
    "inf",
    "\u221e",
    "unbegrenzt",
)  # in place of a count

WHOLE_SHOP = "all", "*", "all machines", "shop", "alle"  # in place of a machine's name

# What a cell may say of a machine that cannot be used, and of one that can.
OUT_OF_ORDER = (
    "down broken breakdown brokendown failed fault faulty offline off outoforder outofservice "
    "maintenance undermaintenance inmaintenance repair underrepair inrepair inactive unavailable "
    "notavailable disabled retired decommissioned scrapped defekt gesperrt wartung stillgelegt"
)
IN_ORDER = (
    "up running idle ready available active ok on online operational operating working busy inuse "
    "inservice free standby enabled aktiv bereit frei verfügbar"
)

# A header that begins with one of the first, or ends in one of the second, names no machine.
STATISTICS = {"max", "maximum", "min", "minimum", "avg", "average", "mean", "cv", "num", "initial"}
FIGURES = {"size", "rate", "ratio", "level", "limit", "count", "percent", "pct", "share", "factor"}
FIGURES |= {"max", "mean", "cv", "sd", "variance", "deviation", "score", "rank", "value", "length"}
FIGURES |= {"depth", "speed", "profit", "margin", "probability", "target", "forecast", "demand"}

# In seconds. A single letter counts in a cell or in brackets, or at a header's end.
UNITS = {
    1: "seconds s sec secs second sek sekunde sekunden",
    60: "minutes m min mins minute minuten minutos",
    3600: "hours h hr hrs hour std stunde stunden heures horas",
    86_400: "days d day tag tage",
}

# Parts of regular expressions, as in "minutes per piece" and "hours per lot".
PER = "per|je|pro"
COUNTED = "units?|pieces?|pcs?|parts?|items?|each|ea|stuc?k|stueck|stk|st|teile?|qty|output|rate"
MEASURES = "kg|lbs?|lit(?:re|er)s?|met(?:re|er)s?"
PIECES = f"{COUNTED}|{MEASURES}"
BATCHES = "batch|lot|load|los|charge"
JOBS = "order|job|auftrag|operation|step|task"
CYCLE = "cycle|takt|zyklus|^ct"  # which may be that of a piece or of a batch
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"

# Units of quantity that hold several pieces, so that a column of them is never harmless.
PACKS = {"dozen", "dz", "doz", "box", "case", "pack", "pallet", "pair", "set", "k", "100", "1000"}
PACKS |= {"t", "ton", "tonne"}

# A header with no role that ends in one of these words says nothing about the work.
REMARKS = (
    "note notes comment comments remark remarks description desc text customer client drawing "
    "revision supplier contact address email phone project planner author currency unnamed "
    "kunde kundenname bemerkung bezeichnung beschreibung benennung kommentar notiz zeichnung"
)
# Words that do not change what a column of numbers means. Any other one might.
PLAIN = (
    "time times duration durations dur processing process proc run running runtime machine mach "
    "machining operation op oper task step job order lot batch work working production prod total "
    "manufacturing execution standard planned plan estimated est expected required needed average "
    "processingtime processtime proctime optime cycle of in the by at after from up date day pt p "
    "t ij setup clean cleaning zeit dauer datum bearbeitung bearbeitungszeit bearbeitungsdauer "
    "laufzeit maschinenzeit fertigungszeit vorgabezeit prozesszeit duree temps tiempo duracion "
    "durata de start"
)
