// Conveniences only: every page and form works without them.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const closeMenus = (except) =>
  all(".menu[open]").forEach((menu) => (menu.open = menu.contains(except)));

document.addEventListener("click", ({ target }) => {
  closeMenus(target);
  const opener = target.closest("[data-open]");
  if (opener) all(".tree details").forEach((node, index) => {
    node.open = opener.dataset.open === "all" || index === 0;
  });
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") {
    event.target.closest(".menu")?.querySelector("summary").focus();
    closeMenus(null);
  }
  const search = document.querySelector("input[type=search]");
  if (event.key === "/" && search && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    search.select();
  }
});

// A day picked with the pointer goes at once. One that is typed waits for Enter.
for (const input of all("[data-go]")) {
  let typing = false;
  input.addEventListener("keydown", () => (typing = true));
  input.addEventListener("pointerdown", () => (typing = false));
  input.addEventListener("change", () => typing || !input.value || input.form.requestSubmit());
}

for (const box of all("[data-pick-all]")) {
  box.addEventListener("change", () =>
    all("tbody [type=checkbox]", box.closest("table")).forEach((one) => (one.checked = box.checked)));
}

// A field marked data-when="name=value" shows only while that choice is made.
for (const field of all("[data-when]")) {
  const [name, values] = field.dataset.when.split("=");
  const choice = field.closest("form").elements[name];
  const follow = () => {
    field.hidden = !values.split(",").includes(choice.value);
    all("input, select", field).forEach((control) => (control.disabled = field.hidden));
  };
  choice.addEventListener("change", follow);
  follow();
}

// Why TPE moved takes a moment to work out, so the overview does not wait for it.
for (const place of all("[data-sentence]")) {
  fetch(place.dataset.sentence).then((answer) => answer.text()).then((html) => {
    const sentence = new DOMParser().parseFromString(html, "text/html").querySelector(".lead");
    if (sentence) place.textContent = sentence.textContent;
  }).catch(() => {});
}

// A second click on a slow form must not send it twice.
document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  if (submitter?.matches("[data-download]")) return;
  if (form.ariaBusy) return event.preventDefault();
  form.ariaBusy = "true";
  const busy = submitter?.dataset.busy;
  if (busy) [submitter.dataset.idle, submitter.textContent] = [submitter.textContent, busy];
});
addEventListener("pageshow", () => {
  all("form[aria-busy]").forEach((form) => (form.ariaBusy = null));
  all("[data-idle]").forEach((button) => (button.textContent = button.dataset.idle));
});
document.querySelector(".banner.error")?.focus();

// While a job is under way its page tells the progress, and is shown anew when that ends.
const progress = document.querySelector("[data-progress]");
async function follow() {
  try {
    const here = document.querySelector("[data-at-work] a").href;
    const html = await (await fetch(here)).text();
    const now = new DOMParser().parseFromString(html, "text/html").querySelector("[data-progress]");
    if (!now) return location.replace(here);
    if (progress.textContent !== now.textContent) progress.textContent = now.textContent;
  } catch {
    progress.textContent = "The desk does not answer. It takes this up again when it is back.";
  }
  setTimeout(follow, 1000);
}
if (progress) setTimeout(follow, 300);

// Too much is refused before it is sent.
for (const input of all("[data-largest]")) {
  input.addEventListener("change", () => {
    const files = [...input.files], bytes = files.reduce((sum, file) => sum + file.size + 1024, 0);
    const fits = bytes <= input.dataset.largest && files.length <= input.dataset.most;
    input.setCustomValidity(fits ? "" : "That is more than the desk takes at a time. Zip the files.");
  });
}
