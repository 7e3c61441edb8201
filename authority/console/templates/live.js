// Refreshes the parts of a page that are marked live. Every page works without it.

/** @param {string} text */
function report(text) {
  const line = document.getElementById("live-state");
  if (line) Object.assign(line, { textContent: text, hidden: !text });
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
  if (!response.ok) throw new Error(`the console answered ${response.status}`);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const old of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(old.id);
    if (!fresh || fresh.innerHTML === old.innerHTML) continue;
    // The keyboard's place and a table's scroll outlast the change.
    const stops = () => [...old.querySelectorAll("a, [tabindex]")];
    const focused = stops().findIndex((stop) => stop === document.activeElement);
    const left = old.querySelector(".scroll")?.scrollLeft ?? 0;
    old.replaceChildren(...fresh.childNodes);
    old.querySelector(".scroll")?.scrollTo({ left });
    /** @type {HTMLElement | undefined} */ (stops()[focused])?.focus({ preventScroll: true });
  }
}

async function follow() {
  if (!document.hidden && !getSelection()?.toString()) {
    await refresh().then(
      () => report(""),
      (error) => report(`This page is out of date (${error.message}). Reload it.`),
    );
  }
  setTimeout(follow, 2000);
}

if (document.querySelector("[data-live]")) setTimeout(follow, 1000);
