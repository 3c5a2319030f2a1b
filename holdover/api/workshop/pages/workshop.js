// The pages of a workshop's host and players. The token stands after the #, which a browser sends to nobody.
"use strict";

const token = location.hash.slice(1);
const main = document.querySelector("main");
const trouble = document.querySelector("#trouble");
const LONG_TABLE = 40; // rows, past which a table is folded away
const CARD_ROWS = 5; // of a deal, that are shown at once
let view, draft, previews = 0;

// Strings become text nodes, so no name can be markup.
function el(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const money = (amount) => `${Math.round(amount).toLocaleString("en").replace("-", "−")} ${view.sheet.currency}`.trim();
const signed = (amount) => (amount >= 0.5 ? "+" : "") + money(Math.abs(amount) < 0.5 ? 0 : amount);
const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const nameOf = (role) => ({ host: "Host", atfm: "ATFM" })[role] ?? role.slice(role.indexOf(":") + 1);
const isOperator = () => view.seat.startsWith("operator:");
const soft = (text) => el("p", { className: "soft" }, text);
const section = (title, ...content) => el("section", {}, el("h2", {}, title), content);
const labelled = (text, input) => el("label", {}, /checkbox|radio/.test(input.type) ? [input, text] : [`${text} `, input]);

function tiles(...figures) {
  const tile = ([value, what]) => el("div", {}, el("b", {}, value), el("span", { className: "soft" }, what));
  return el("div", { className: "tiles" }, figures.map(tile));
}

// A heading that begins with # marks a column of figures.
function grid(header, rows, className = "") {
  const line = (tag, cells) => el("tr", {}, cells.map((cell, at) => el(tag, header[at][0] === "#" ? { className: "num" } : {}, cell)));
  const head = el("thead", {}, line("th", header.map((text) => text.replace(/^#/, ""))));
  return el("div", { className: "scroll" }, el("table", { className }, head, el("tbody", {}, rows.map((row) => line("td", row)))));
}

const folded = (id, summary, content) => el("details", { id }, el("summary", {}, summary), content);

function table(header, rows, className) {
  const whole = grid(header, rows, className);
  return rows.length > LONG_TABLE ? folded(`all ${header[0]}`, `All ${rows.length}`, whole) : whole;
}

// Keeps what is typed, unfolded and focused while `change` draws parts of the page again.
function redraw(change) {
  const focused = document.activeElement.id;
  const typed = [...main.querySelectorAll("form.card input")].map(({ id, value }) => [id, { value }]);
  const unfolded = [...main.querySelectorAll("details[open]")].map(({ id }) => [id, { open: true }]);
  change();
  for (const [id, state] of [...typed, ...unfolded]) Object.assign(document.getElementById(id) ?? {}, state);
  document.getElementById(focused)?.focus({ preventScroll: true });
}

function complain(text) {
  trouble.textContent = text;
  trouble.hidden = !text;
}

async function call(method, path, body) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const response = await fetch(`v1/workshop${path}`, { method, headers, body: body && JSON.stringify(body) });
  if (response.ok) return response;
  if (response.status >= 500) throw new Error("unreachable"); // which is how a proxy says that the service is down
  throw Object.assign(new Error((await response.json()).detail), { status: response.status });
}

// A request that is sent twice counts once. The host's second click on a step is therefore no error.
async function send(method, path, body) {
  for (;;) {
    try {
      complain("");
      return await call(method, path, body);
    } catch (error) {
      if (error.status) return complain(path === "/step" && error.status === 409 ? view.error ?? "" : error.message);
      complain("The service does not answer. This will be sent as soon as it does.");
      await new Promise((done) => setTimeout(done, 1000));
    }
  }
}

// A player's page.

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

function effect(then) {
  const { standing: now, deals, limits } = view.sheet;
  if (limits.length) return `${count(then.displaced, "planned movement")} would need another slot.`;
  const taken = `${then.deals.length} of ${count(deals.length, "deal")}`;
  if (!deals.length) return "You have no deal to answer in this round.";
  if (!isOperator()) return `You confirm ${taken}.`;
  return `With ${taken} your cost goes from ${money(now.cost)} to ${money(then.cost)}, ` +
    `payments are ${signed(then.payments - now.payments)}, and you gain ${signed(then.gain - now.gain)}.`;
}

async function preview() {
  const turn = ++previews;
  document.querySelector("#commit").textContent = isCommitted() ? "Committed" : "Commit";
  try {
    const then = await (await call("POST", "/preview", draft)).json();
    if (turn !== previews || view.phase !== "open") return;
    document.querySelector("#effect").textContent = effect(then);
    redraw(() => view.sheet.deals.forEach((deal, at) => document.getElementById(`terms ${deal.id}`).replaceChildren(terms(deal, then.appraisals[at]))));
  } catch (error) {
    if (error.status === 422) complain(error.message);
  }
}

// Shows a deal's gain, and then its legs and connections with the largest amount first.
function terms(deal, { saving, gain, links, protected: held }) {
  const figures = (passengers, amount) => isOperator() ? [passengers ?? "", amount == null ? "" : signed(amount)] : [];
  const leg = (move) => [
    el("b", {}, `${move.leg} ${move.old} → ${move.new}`), `${move.route}${move.reason && `. ${move.reason}`}`,
    ...figures(move.passengers, move.saving),
  ];
  const link = (each) => [el("b", {}, each.key), `The connection is ${each.passengers < 0 ? "lost" : "kept"}`, ...figures(Math.abs(each.passengers), each.saving)];
  const rows = [...deal.moves.map((each) => [each.saving, leg(each)]), ...links.map((each) => [each.saving, link(each)])]
    .sort(([one], [other]) => Math.abs(other) - Math.abs(one)).map(([, row]) => row);
  const header = isOperator() ? ["Leg or connection", "What and why", "#Passengers", "#For you"] : ["Train", "Route"];
  const rest = rows.slice(CARD_ROWS);
  const paid = deal.payment ? `, and you ${deal.payment < 0 ? "pay" : "are paid"} ${money(Math.abs(deal.payment))}` : "";
  return el("div", {},
    isOperator() && [
      el("p", { className: held.length ? "gain void" : "gain" }, el("b", {}, signed(gain)), view.round > 1 ? " added to your gain over going alone" : " over going alone"),
      el("p", {}, `It ${saving < 0 ? "costs" : "saves"} you ${money(Math.abs(saving))}${paid}. It moves ${count(deal.moves.length, "leg")} of yours.`),
    ],
    held.length > 0 && el("p", { className: "notice" }, `You protect ${held.join(", ")}, so this deal cannot stand as it is.`),
    grid(header, rows.slice(0, CARD_ROWS), "terms"),
    rest.length > 0 && folded(`in ${deal.id}`, `${rest.length} more`, el("div", { className: "rest" }, grid(header, rest, "terms"))));
}

function dealCard(deal) {
  const isRefused = draft.refuse.includes(deal.id);
  const choice = (text, refuses) =>
    labelled(text, el("input", {
      type: "radio", name: `deal ${deal.id}`, id: `${text} ${deal.id}`, checked: isRefused === refuses,
      onchange: () => toggle("refuse", deal.id, refuses),
    }));
  const title = `Deal ${deal.id + 1}, ${deal.others.length ? `${isOperator() ? "with" : "of"} ${deal.others.join(", ")}` : "your own"}`;
  const offered = { saving: deal.saving, gain: deal.saving + deal.payment, links: deal.links, protected: [] };
  return el("fieldset", { className: "card", ariaLabel: title },
    el("header", {}, el("h3", {}, title), el("div", {}, choice("Accept", false), choice("Refuse", true))),
    el("div", { id: `terms ${deal.id}` }, terms(deal, offered)));
}

function option(field, text) {
  const onchange = ({ target }) => edit(() => (draft[field] = target.checked));
  return labelled(text, el("input", { type: "checkbox", id: field, checked: draft[field], onchange }));
}

function protection({ leg, has_left }) {
  const onchange = ({ target }) => toggle("protect", leg, target.checked);
  return has_left ? "left" : el("input", { type: "checkbox", id: `protect ${leg}`, ariaLabel: `Protect ${leg}`, checked: draft.protect.includes(leg), onchange });
}

function operatorSections({ deals, connections, legs, currency }) {
  const connection = (row) => [row.key, row.passengers, row.is_missed ? "missed" : "kept", amount("worth", row.key, row.worth, `Worth of ${row.key}`)];
  const leg = (row) => [row.leg, row.route, row.scheduled, row.planned, row.at_risk || "", money(row.cost), protection(row)];
  const share = (deal) => deal.saving + deal.payment;
  return [
    section("Your agent proposes", !deals.length ? soft("Nothing in this round.") : [
      [...deals].sort((one, other) => share(other) - share(one)).map(dealCard),
      soft("If a deal that you accept is off all the same, your agent signs the best replacement that it finds. " +
        "That moves no leg that you protect, and you do not lose by it."),
      option("ask_again", "Sign no replacement for me"),
    ]),
    connections.length > 0 && section("Passengers at risk",
      soft("Say what a connection is worth to you. The deals above follow it, and your agent bargains by it."),
      table(["Connection", "#Passengers", "Now", currency ? `Worth (${currency})` : "Worth"], connections.map(connection))),
    section("Your legs", soft("No deal moves a leg that you protect. Times are local."),
      table(["Leg", "Route", "Scheduled", "Planned", "#At risk", "#Cost", "Protect"], legs.map(leg), "legs")),
  ];
}

function managerSections({ deals, legs }) {
  return [
    section("Paths that the operators ask for", deals.length ? deals.map(dealCard) : soft("Nothing in this round.")),
    section("Trains on your line", soft("No deal moves a train whose path you protect. Times are local."),
      table(["Train", "Route", "Scheduled", "Planned", "Protect"], legs.map((row) => [row.leg, row.route, row.scheduled, row.planned, protection(row)]))),
  ];
}

function limitSection({ limits }) {
  const row = (each) => [each.what, Math.max(...each.loads), amount("limits", each.key, each.limit, `Limit of ${each.what}`)];
  return section("Capacity", soft("A new limit holds once the round is closed. If the airport and ATFM both change one, the lower holds."),
    table(["Window", "#Most planned", "Limit"], limits.map(row)));
}

// A sheet that an earlier release stored has only the gain by deals.
function gainTile({ gain, gain_over_alone }) {
  return gain_over_alone == null ? [signed(gain), "gained by deals"] : [signed(gain_over_alone), "gain over going alone"];
}

function playerPage({ sheet, seat, phase, by_itself, answer }) {
  const onsubmit = (event) => (event.preventDefault(), send("PUT", "/answer", draft));
  const sections = isOperator() ? operatorSections : seat.startsWith("manager:") ? managerSections : limitSection;
  if (phase === "ended") return isOperator() && tiles(gainTile(sheet.standing), [signed(sheet.standing.payments), "payments"]);
  return [
    isOperator() && tiles(gainTile(sheet.standing), [signed(sheet.standing.payments), "payments so far"], [money(sheet.standing.cost), "your cost now"]),
    by_itself && !answer && el("p", { className: "notice" }, "Your agent answers for this role. To take it back, clear the box beside Commit, and commit."),
    el("form", { onsubmit }, el("fieldset", { disabled: phase !== "open" },
      sections(sheet),
      el("div", { className: "bar" },
        el("p", { id: "effect", role: "status" }),
        el("button", { id: "commit" }, "Commit"),
        (isOperator() || by_itself) && option("by_itself", "Let my agent answer from now on")))),
  ];
}

// The host's page.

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
  const handOver = ({ seat, has_joined, has_answered, by_itself }) => has_joined && !has_answered && !by_itself && seat.startsWith("operator:") && el("button", {
    className: "minor", id: `hand ${seat}`, ariaLabel: `Hand ${nameOf(seat)} to its agent`, disabled: phase !== "open", onclick: () => send("POST", "/hand-over", { seat }),
  }, "Hand to its agent");
  const minutes = { type: "number", min: 0, value: 30 };
  return [
    tiles(gainTile(sheet.standing), [money(sheet.standing.cost), "cost of the standing plan"]),
    phase !== "ended" && [
      section("Roles", table(["Role", "#Deals", "State", ""], seats.map((each) => [each.seat, each.deals, state(each), handOver(each)]))),
      section("Go on", soft("Each of these closes the round. Whoever has joined and not answered keeps their slots, and the others deal without them."),
        Object.entries(sheet.choices).map(([id, names]) => el("datalist", { id }, names.map((value) => el("option", { value })))),
        el("fieldset", { disabled: phase !== "open" },
          stepForm("Next round", {}, () => ({})),
          stepForm("Move the clock", { Minutes: minutes }, (by) => ({ minutes: +by })),
          stepForm("Make it late", { Leg: { choices: "legs" }, "Minutes later": { ...minutes, min: 1 } }, (leg, by) => ({ late: { leg, minutes: +by } })),
          stepForm("Cut arrivals",
            { Place: { choices: "places" }, From: { type: "time" }, To: { type: "time" }, "% left": { ...minutes, max: 100, value: 50 } },
            (place, start, end, left) => ({ cut: { place, start, end, share: left / 100 } })),
          stepForm("End the talks", {}, () => ({ end: true })))),
    ],
  ];
}

// Parts that both kinds of page have.

async function download() {
  const href = URL.createObjectURL(await (await call("GET", "/report.html")).blob());
  el("a", { href, download: "report.html" }).click();
}

function debrief({ sheet, seat }) {
  const isHost = seat === "host";
  const hasCosts = sheet.debrief[0].cost !== null;
  const share = (part) => (part == null ? "–" : `${(100 * part).toFixed(1).replace("-", "−")}%`);
  const hasAlone = sheet.debrief.length > 4; // a debrief that an earlier release stored counts from no coordination
  const columns = [
    hasAlone && hasCosts && [isHost ? "#Gain over going alone" : "#Your gain over going alone", (each) => signed(each.gain_over_alone)],
    hasAlone ? ["#Share of the best gain for all", (each) => share(each.share_over_alone)] : ["#Share of the best saving", (each) => share(each.share)],
    hasCosts && [isHost ? "#Cost" : "#Your cost, after payments", (each) => money(each.cost)],
    isHost && ["#Passengers who miss a connection", (each) => each.missed],
  ].filter(Boolean);
  const row = (each) => [each.who, ...columns.map(([, cell]) => cell(each))];
  const rows = [1, 2, 3, 4, 0].map((at) => sheet.debrief[at]).filter(Boolean); // the people first, and no coordination last
  return section("Debrief", table(["", ...columns.map(([name]) => name)], rows.map(row)),
    hasAlone && soft("By the scenario's own costs. Gains count from going alone, where each operator plans for itself with no talks. " +
      `Every row has had the same news at the same times.${isOperator() ? " Under a central planner nobody pays or is paid." : ""}`),
    hasCosts && el("button", { id: "report", onclick: download }, isHost ? "Download the report" : "Download your page"));
}

function record({ record, agreed }) {
  if (!record.length) return agreed.length > 0 && section("Agreed so far", table(["Change"], agreed.map((text) => [text])));
  const figures = [record[0].payment !== null && ["#Payment", "payment"], record[0].gain !== null && ["#Worth then", "gain"]].filter(Boolean);
  const row = (each, at) => [
    [el("b", {}, each.round ? `Round ${each.round}: ${each.deal}` : each.deal), ` (${each.parties.join(", ")}). ${each.is_agreed ? "" : `${each.outcome}.`}`,
      each.outdated > 0 && ` ${count(each.outdated, "leg")} of it ${each.outdated > 1 ? "have" : "has"} moved again since.`,
      each.changes.length > 2 ? folded(`record ${at}`, count(each.changes.length, "change"), each.changes.map(soft)) : each.changes.map(soft)],
    ...figures.map(([, field]) => signed(each[field])),
  ];
  const part = (title, heading, isAgreed) => {
    const rows = record.map(row).filter((_, at) => record[at].is_agreed === isAgreed);
    return rows.length > 0 && section(title, table([heading, ...figures.map(([name]) => name)], rows));
  };
  return [part("Agreed so far", "Deal", true), part("Deals that are off", "Proposal", false)];
}

// While the agents work, a bar that is always in sight says what they do, and lets the host stop them.
function working({ seat, progress, round }) {
  const cancel = seat === "host" && round > 0 && el("button", { className: "minor", id: "cancel", onclick: () => send("DELETE", "/step") }, "Cancel this step");
  return el("p", { id: "working", role: "status" }, `${progress ?? "The agents are starting"}… `, cancel);
}

function draw(last) {
  const { sheet, seat, round, phase } = view;
  if (!last || last.round !== round || last.by_itself !== view.by_itself || JSON.stringify(last.answer) !== JSON.stringify(view.answer)) {
    const fresh = { round, refuse: [], protect: sheet.protected, worth: {}, limits: {}, by_itself: view.by_itself, ask_again: draft?.ask_again ?? false };
    if (last && view.answer) sessionStorage.removeItem(draftKey());
    draft = JSON.parse(sessionStorage.getItem(draftKey())) ?? structuredClone(view.answer) ?? fresh;
  }
  const stage = { open: `Round ${round}`, working: "The agents are working", ended: "The talks have ended" }[phase];
  document.title = `${nameOf(seat)}: Holdover`;
  redraw(() => main.replaceChildren(el("div", {},
    phase === "working" && working(view),
    el("h1", {}, nameOf(seat)),
    el("p", { id: "stage", role: "status" }, el("b", {}, stage), sheet.name && ` · ${sheet.clock} · ${sheet.name}`,
      sheet.price_year ? ` · ${sheet.currency || "money"} at ${sheet.price_year} prices` : ""),
    el("p", {}, sheet.story),
    sheet.notices.length > 0 && el("p", { className: "notice", id: "notices", role: "status" }, sheet.notices.join(" ")),
    phase === "ended" && debrief(view),
    (round > 0 || view.error) && (seat === "host" ? hostPage(view) : playerPage(view)),
    record(sheet),
    sheet.news.length > 0 && section("News so far", sheet.news.map((text) => el("p", {}, text))))));
  if (view.error && (view.error !== last?.error || last.phase !== phase)) complain(view.error);
  if (last && (last.round !== round || (phase === "ended" && last.phase !== phase))) scrollTo(0, 0); // to the notices
  if (seat !== "host" && phase === "open" && round > 0) preview();
}

async function follow() {
  for (let isLost = false; ; ) {
    try {
      const last = view;
      view = await (await call("GET", `?after=${last?.stamp ?? ""}&wait=${isLost ? 0 : 25}`)).json();
      if (isLost) complain(view.error ?? "");
      isLost = false;
      if (view.stamp !== last?.stamp) draw(last);
    } catch (error) {
      if (error.status === 401 || error.status === 403) return complain("This link opens no role. Ask the host for yours.");
      isLost = true;
      complain("The service does not answer. What you have committed is safe, and this page keeps trying.");
      await new Promise((done) => setTimeout(done, 1000));
    }
  }
}

addEventListener("hashchange", () => location.reload());
if (token) follow();
