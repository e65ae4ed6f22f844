"""The page and its server."""

import asyncio
import datetime as dt
import socket
from collections.abc import Callable, Sequence

import uvicorn
from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui

from ..basis.basis import load_basis
from ..doubts import DoubtError, accepted_names, in_full, stop_on_doubts
from ..errors import RunError, ThieleError, failing_as
from ..inspection.explain import RejectedPolicy
from ..reporting import html
from ..reporting.language import ASSETS, Language
from ..reporting.parts import Page
from ..valuation.product.model import ProductModel, product_models
from ..valuation.product.plausibility_checks import basis_messages
from .form import Field, explain_fault, fields, read_entries
from .quote import quote

Outcome = tuple[Page | None, dict[str, str]]  # the quotation, or the faults by field


def serve(
    basis: str, lang: str, today: dt.date, host: str, port: int, say: Callable[[str], None], accept: Sequence[str] = ()
) -> None:
    loaded = load_basis(basis)
    accepted = sorted(accepted_names(loaded.spec.accept, accept))
    loaded = load_basis(loaded.document.overlaid(loaded.document.name, {"accept": accepted}))
    stop_on_doubts(basis_messages(loaded), accepted)
    app = make_app(list(product_models(loaded, None, today).values()), Language.of(lang))
    with failing_as(RunError, f"cannot listen on {host} port {port}", OSError):
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    say(f"quoting at http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]} (Ctrl-C stops it)")
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


def make_app(products: list[ProductModel], t: Language) -> App:
    forms = [fields(product, t) for product in products]
    # Fields that are alike in several products are one input, so an entry outlives a change of product.
    inputs = sorted({repr(each): each for form in forms for each in form}.values(), key=Field.rank)
    ids = {repr(each): f"field_{place}" for place, each in enumerate(inputs)}

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        @reactive.extended_task
        async def working(place: int, entries: dict[str, str], method: str) -> Outcome:
            """In a thread, and outside Shiny's lock, so that other visitors are served meanwhile."""
            return await asyncio.to_thread(_outcome, products[place], forms[place], entries, method, t)

        @reactive.effect
        def ask() -> None:
            place = int(input["product"]())
            entries = {each.name: input[ids[repr(each)]]() for each in forms[place]}
            working.cancel()
            working.invoke(place, entries, input["method"]())

        def outcome() -> Outcome:
            if working.status() == "cancelled":  # its successor is about to start
                req(False, cancel_output="progress")
            return working.result()

        def show_fault(each: Field) -> None:
            @output(id=f"{ids[repr(each)]}_fault")
            @render.text
            def fault() -> str:
                return outcome()[1].get(each.name, "")

        for each in inputs:
            show_fault(each)

        @render.text
        def description() -> str:
            return products[int(input["product"]())].spec.description

        @render.ui
        def quotation() -> ui.TagChild:
            page, faults = outcome()
            if page is None:
                return ui.p(faults.get("", t("Complete the marked fields to see the quotation.")), class_="warning")
            return ui.HTML(html.render("quote.html", page=page, t=t))

    def shown(each: Field) -> ui.TagChild:
        products = [str(place) for place, form in enumerate(forms) if each in form]
        return ui.panel_conditional(f"{products}.includes(input.product)", _widget(each, ids[repr(each)]))

    methods = {"expm": t("Matrix exponential"), "rk4": "RK4"}
    form = ui.tags.aside(
        ui.div(
            ui.input_select(
                "product", t("Product"), {str(place): product.name for place, product in enumerate(products)}
            ),
            ui.div(ui.output_text("description"), class_="note"),
            class_="field",
        ),
        *map(shown, inputs),
        ui.input_radio_buttons("method", t("Method"), methods, selected=products[0].method, inline=True),
    )
    header = ui.tags.header(
        ui.h1(t("Quotation")), ui.p(f"{t('Basis')}: {products[0].basis.document.name}", class_="note")
    )
    page = ui.page_bootstrap(
        ui.head_content(ui.tags.link(rel="icon", href="data:,")),
        ui.busy_indicators.use(spinners=False),
        ui.tags.style(ui.HTML((ASSETS / "page.css").read_text(encoding="utf-8"))),
        ui.tags.main(header, form, ui.div(ui.output_ui("quotation")), class_="quote"),
        ui.tags.script(ui.HTML(html.chart_script())),
        title=t("Quotation"),
        lang=t.code,
    )
    return App(page, server)


def _outcome(product: ProductModel, form: list[Field], entries: dict[str, str], method: str, t: Language) -> Outcome:
    values, faults = read_entries(form, entries, t)
    try:
        return (None, faults) if faults else (quote(product, values, method, t), {})
    except RejectedPolicy as error:
        blamed = error.column if error.column in values else "age"
        return None, {blamed: explain_fault(error.reason, values, error.column, t)}
    except DoubtError as error:
        return None, {"": "\n".join(in_full(doubt._replace(rows=0, examples=""), t.message) for doubt in error.doubts)}
    except ThieleError as error:
        return None, {"": t.message(error.args[0])}


def _widget(each: Field, name: str) -> ui.TagChild:
    if each.kind == "choice":
        widget = ui.input_select(name, each.label, dict(each.choices))
    elif each.kind == "history":
        widget = ui.input_text_area(name, each.label, placeholder=each.hint, rows=2)
    else:
        widget = ui.input_text(name, each.label, each.example, placeholder=each.hint)
    fault = ui.output_text(f"{name}_fault").add_class("fault")
    return ui.div(widget, ui.div(fault, role="alert"), class_="field")
