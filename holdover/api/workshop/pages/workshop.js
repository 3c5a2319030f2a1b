// The pages of a workshop's host and seats. The token stands after the #, which a browser sends to nobody.
"use strict";

const token = location.hash.slice(1);
const main = document.querySelector("main");
const trouble = document.querySelector("#trouble");
const LONG_TABLE = 40; // rows, past which a table is folded away
let view, draft, previews = 0;

// Strings become text nodes, so no name can be markup.
function el(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const money = (amount) => `${Math.round(amount).toLocaleString("en").replace("-", "−")} ${view.sheet.currency}`.trim();
const signed = (amount) => (amount >= 0.5 ? "+" : "") + money(Math.abs(amount) < 0.5 ? 0 : amount);
const soft = (text) => el("p", { className: "soft" }, text);
const section = (title, ...content) => el("section", {}, el("h2", {}, title), content);
const labelled = (text, input) => el("label", {}, /checkbox|radio/.test(input.type) ? [input, text] : [`${text} `, input]);

function tiles(...figures) {
  const tile = ([value, what]) => el("div", {}, el("b", {}, value), el("span", { className: "soft" }, what));
  return el("div", { className: "tiles" }, figures.map(tile));
}

function table(header, rows) {
  const line = (tag, cells) => el("tr", {}, cells.map((cell) => el(tag, {}, cell)));
  const body = el("tbody", {}, rows.map((row) => line("td", row)));
  const whole = el("div", { className: "scroll" }, el("table", {}, el("thead", {}, line("th", header)), body));
  return rows.length > LONG_TABLE ? el("details", { id: `all ${header[0]}` }, el("summary", {}, `All ${rows.length}`), whole) : whole;
}

function complain(text) {
  trouble.textContent = text;
  trouble.hidden = !text;
}

async function call(method, path, body) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const response = await fetch(`v1/workshop${path}`, { method, headers, body: body && JSON.stringify(body) });
  if (response.ok) return response;
  throw Object.assign(new Error((await response.json()).detail), { status: response.status });
}

// Both kinds of order name their round, so one that is sent again counts once.
async function send(method, path, body) {
  for (;;) {
    try {
      await call(method, path, body);
      return complain("");
    } catch (error) {
      if (error.status) return complain(path === "/step" && error.status === 409 ? "" : error.message);
      complain("The service does not answer. This will be sent as soon as it does.");
      await new Promise((done) => setTimeout(done, 1000));
    }
  }
}

// A seat.

const draftKey = () => `draft ${token.slice(-8)} ${view.round}`;
const isCommitted = () => JSON.stringify(draft) === JSON.stringify(view.answer);

function edit(change) {
  change();
  sessionStorage.setItem(draftKey(), JSON.stringify(draft));
  preview();
}

function toggle(list, item, isIn) {
  edit(() => (draft[list] = [...draft[list].filter((each) => each !== item), ...(isIn ? [item] : [])]));
}

function amount(field, key, usual, name) {
  const onchange = ({ target }) => edit(() => (target.value === "" ? delete draft[field][key] : (draft[field][key] = +target.value)));
  const step = field === "limits" ? 1 : "any";
  return el("input", { type: "number", min: 0, step, value: draft[field][key] ?? usual, id: `${field} ${key}`, ariaLabel: name, onchange });
}

async function preview() {
  const turn = ++previews;
  document.querySelector("#commit").textContent = isCommitted() ? "Committed" : "Commit";
  try {
    const then = await (await call("POST", "/preview", draft)).json();
    const now = view.sheet.standing;
    if (turn !== previews) return;
    document.querySelector("#effect").textContent = view.seat.startsWith("operator:")
      ? `With ${then.deals.length} of ${view.sheet.deals.length} deals your cost goes from ${money(now.cost)} to ` +
        `${money(then.cost)}, payments are ${signed(then.payments - now.payments)}, and you gain ${signed(then.gain - now.gain)}.`
      : `${then.displaced} planned movements would need another slot.`;
  } catch (error) {
    if (error.status === 422) complain(error.message);
  }
}

function dealCard(deal) {
  const isRefused = draft.refuse.includes(deal.id);
  const choice = (text, refuses) =>
    labelled(text, el("input", {
      type: "radio", name: `deal ${deal.id}`, id: `${text} ${deal.id}`, checked: isRefused === refuses,
      onchange: () => toggle("refuse", deal.id, refuses),
    }));
  const moves = deal.moves.map((move) => el("li", {}, el("b", {}, `${move.leg} ${move.old} → ${move.new}`), ` (${move.route}). ${move.reason}`));
  const links = Object.entries(deal.connections).map(([key, kept]) => el("li", {}, `The connection ${key} is ${kept > 0 ? "kept" : "lost"}`));
  const cost = `It ${deal.saving < 0 ? "costs" : "saves"} you ${money(Math.abs(deal.saving))}`;
  const paid = deal.payment ? ` and you ${deal.payment < 0 ? "pay" : "are paid"} ${money(Math.abs(deal.payment))}` : "";
  const title = `Deal ${deal.id + 1}, ${deal.others.length ? `with ${deal.others.join(", ")}` : "your own"}`;
  const items = el("ul", {}, moves, links);
  return el("fieldset", { className: "card", ariaLabel: title },
    el("h3", {}, title),
    items.children.length > 8 ? el("details", { id: `in ${deal.id}` }, el("summary", {}, `${moves.length} of your legs move`), items) : items,
    el("p", {}, `${cost}${paid}: `, el("b", {}, signed(deal.saving + deal.payment))),
    choice("Accept", false), choice("Refuse", true));
}

function operatorSections({ deals, connections, legs }) {
  const protect = ({ leg, has_left }) => has_left ? "left" : el("input", {
    type: "checkbox", id: `protect ${leg}`, ariaLabel: `Protect ${leg}`, checked: draft.protect.includes(leg),
    onchange: ({ target }) => toggle("protect", leg, target.checked),
  });
  const connection = (row) => [row.key, row.passengers, row.is_missed ? "missed" : "kept", amount("worth", row.key, row.worth, `Worth of ${row.key}`)];
  const leg = (row) => [row.leg, row.route, row.scheduled, row.planned, row.at_risk || "", money(row.cost), protect(row)];
  return [
    section("Your agent proposes", deals.length ? deals.map(dealCard) : soft("Nothing in this round.")),
    connections.length > 0 && section("Passengers at risk",
      soft("Your agent bargains by what a connection is worth to you."),
      table(["Connection", "Passengers", "Now", view.sheet.currency ? `Worth (${view.sheet.currency})` : "Worth"], connections.map(connection))),
    section("Your legs", soft("No deal moves a leg that you protect. Times are local."),
      table(["Leg", "Route", "Due", "Planned", "At risk", "Cost", "Protect"], legs.map(leg))),
  ];
}

function limitSection({ limits }) {
  const row = (each) => [each.what, Math.max(...each.loads), amount("limits", each.key, each.limit, `Limit of ${each.what}`)];
  return section("Capacity", soft("A new limit holds from now on, once the round is closed."), table(["Window", "Most planned", "Limit"], limits.map(row)));
}

function seatPage({ sheet, seat, phase }) {
  const isOperator = seat.startsWith("operator:");
  const byItself = el("input", { type: "checkbox", id: "by itself", checked: draft.by_itself, onchange: ({ target }) => edit(() => (draft.by_itself = target.checked)) });
  const onsubmit = (event) => (event.preventDefault(), send("PUT", "/answer", draft));
  const { cost, payments, gain } = sheet.standing;
  return [
    isOperator && tiles([money(cost), "your cost now"], [signed(payments), "payments so far"], [signed(gain), "gained by deals"]),
    phase !== "ended" && el("form", { onsubmit }, el("fieldset", { disabled: phase !== "open" },
      isOperator ? operatorSections(sheet) : limitSection(sheet),
      el("div", { className: "bar" },
        el("p", { id: "effect", role: "status" }),
        el("button", { id: "commit" }, "Commit"),
        isOperator && labelled("Let my agent answer from now on", byItself)))),
  ];
}

// The host.

function stepForm(button, fields, order) {
  const inputs = Object.fromEntries(Object.entries(fields).map(([name, properties]) => [name, el("input", { required: true, id: `${button} ${name}`, ...properties })]));
  for (const input of Object.values(inputs).filter((each) => each.choices)) input.setAttribute("list", input.choices);
  const round = view.round;
  const onsubmit = (event) => {
    event.preventDefault();
    send("POST", "/step", { round, ...order(...Object.values(inputs).map((input) => input.value)) });
  };
  return el("form", { className: "card", onsubmit }, Object.entries(inputs).map(([name, input]) => labelled(name, input)), el("button", { id: button }, button));
}

function hostPage({ sheet, seats, phase }) {
  const state = (each) => each.has_answered ? "answered" : !each.has_joined ? "nobody: plays by itself" : each.by_itself ? "joined: plays by itself" : "joined";
  const minutes = { type: "number", min: 0, value: 30 };
  return [
    tiles([money(sheet.standing.cost), "cost of the standing plan"], [signed(sheet.standing.gain), "gained by deals"]),
    phase !== "ended" && [
      section("Seats", table(["Seat", "Deals", "State"], seats.map((each) => [each.seat, each.deals, state(each)]))),
      section("Go on", soft("Each of these closes the round. Whoever has joined and not answered keeps their slots."),
        Object.entries(sheet.choices).map(([id, names]) => el("datalist", { id }, names.map((value) => el("option", { value })))),
        el("fieldset", { disabled: phase !== "open" },
          stepForm("Next round", {}, () => ({})),
          stepForm("Move the clock", { Minutes: minutes }, (by) => ({ minutes: +by })),
          stepForm("Make it late", { Leg: { choices: "legs" }, Minutes: minutes }, (leg, by) => ({ late: { leg, minutes: +by } })),
          stepForm("Cut arrivals",
            { Place: { choices: "places" }, From: { type: "time" }, To: { type: "time" }, "% left": { ...minutes, max: 100, value: 50 } },
            (place, start, end, left) => ({ cut: { place, start, end, share: left / 100 } })),
          stepForm("End the talks", {}, () => ({ end: true })))),
    ],
  ];
}

// Both.

async function download() {
  const href = URL.createObjectURL(await (await call("GET", "/report.html")).blob());
  el("a", { href, download: "report.html" }).click();
}

function debrief({ sheet, seat }) {
  const isHost = seat === "host";
  const hasCosts = sheet.debrief[0].cost !== null;
  const share = (part) => (part == null ? "–" : `${(100 * part).toFixed(1)}%`);
  const columns = [
    hasCosts && [isHost ? "Gain over going alone" : "Your gain over going alone", (each) => (each.gain_over_alone == null ? "–" : money(each.gain_over_alone))],
    ["Of the best gain", (each) => share(each.share_over_alone)],
    ["Of the best saving", (each) => share(each.share)],
    hasCosts && [isHost ? "Cost" : "Your cost, after payments", (each) => money(each.cost)],
    isHost && ["Missed connections", (each) => each.missed],
  ].filter(Boolean);
  const row = (each) => [each.who, ...columns.map(([, cell]) => cell(each))];
  return section("Debrief", table(["", ...columns.map(([name]) => name)], sheet.debrief.map(row)),
    soft("By the scenario's own costs. Gains count from going alone, where each operator re-plans for itself with no talks, and savings from no coordination. Going alone, the agents and the planner know every disruption from the start."),
    hasCosts && el("button", { id: "report", onclick: download }, isHost ? "Download the report" : "Download your page"));
}

function draw(last) {
  const { sheet, seat, round, phase } = view;
  if (!last || last.round !== round || JSON.stringify(last.answer) !== JSON.stringify(view.answer)) {
    const fresh = { round, refuse: [], protect: sheet.protected, worth: {}, limits: {}, by_itself: view.by_itself };
    if (last && view.answer) sessionStorage.removeItem(draftKey());
    draft = JSON.parse(sessionStorage.getItem(draftKey())) ?? structuredClone(view.answer) ?? fresh;
  }
  const focused = document.activeElement.id;
  const typed = [...main.querySelectorAll("form.card input")].map(({ id, value }) => [id, { value }]);
  const unfolded = [...main.querySelectorAll("details[open]")].map(({ id }) => [id, { open: true }]);
  const title = { host: "Host", atfm: "ATFM" }[seat] ?? seat.slice(seat.indexOf(":") + 1);
  const stage = { open: `Round ${round}`, working: "The agents are working…", ended: "The talks have ended" }[phase];
  document.title = `${title}: Holdover`;
  main.replaceChildren(el("div", {},
    el("h1", {}, title),
    el("p", { id: "stage", role: "status" }, el("b", {}, stage), sheet.name && ` · ${sheet.clock} · ${sheet.name}`,
      sheet.price_year ? ` · ${sheet.currency || "money"} at ${sheet.price_year} prices` : ""),
    el("p", {}, sheet.story),
    [view.error, sheet.notices.join(" ")].filter(Boolean).map((text) => el("p", { className: "notice" }, text)),
    phase === "ended" && debrief(view),
    (round > 0 || view.error) && (seat === "host" ? hostPage(view) : seatPage(view)),
    sheet.agreed.length > 0 && section("Agreed so far", table(["Change"], sheet.agreed.map((text) => [text])))));
  for (const [id, state] of [...typed, ...unfolded]) Object.assign(document.getElementById(id) ?? {}, state);
  document.getElementById(focused)?.focus({ preventScroll: true });
  if (seat !== "host" && phase === "open" && round > 0) preview();
}

async function follow() {
  for (let isLost = false; ; ) {
    try {
      const last = view;
      view = await (await call("GET", `?after=${last?.stamp ?? ""}&wait=${isLost ? 0 : 25}`)).json();
      if (isLost) complain("");
      isLost = false;
      if (view.stamp !== last?.stamp) draw(last);
    } catch (error) {
      if (error.status === 401 || error.status === 403) return complain("This link opens no seat. Ask the host for yours.");
      isLost = true;
      complain("The service does not answer. What you have committed is safe, and this page keeps trying.");
      await new Promise((done) => setTimeout(done, 1000));
    }
  }
}

addEventListener("hashchange", () => location.reload());
if (token) follow();
