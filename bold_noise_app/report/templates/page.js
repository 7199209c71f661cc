// A link opens the section that it leads to, and print shows all.
{
  const open = (hash) => {
    const target = document.getElementById(decodeURIComponent(hash.slice(1)));
    if (!target) return;
    target.querySelector(":scope > details")?.setAttribute("open", "");
    for (let above = target; above; above = above.parentElement) if (above.tagName === "DETAILS") above.open = true;
    target.scrollIntoView();
  };
  let closed = [];
  addEventListener("hashchange", () => open(location.hash));
  addEventListener("click", (event) => open(event.target.closest('a[href^="#"]')?.hash ?? ""));
  addEventListener("beforeprint", () => {
    closed = [...document.querySelectorAll("details:not([open])")];
    closed.forEach((details) => (details.open = true));
  });
  addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)));
  open(location.hash);
  if (window.name === "bold-noise group" && !document.querySelector("table.runs")) {
    const href = `group.html${location.hash.replace(/-findings$/, "")}`;
    document.querySelector("nav").prepend(Object.assign(document.createElement("a"), { href, textContent: "Back to the study", className: "back" }));
  }
}
