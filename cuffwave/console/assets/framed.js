// Added to a report that is shown in the console's frame. It has no token, so it tells the page around it.

onEscape(() => parent.postMessage({ escape: true }, "*"));
parent.postMessage({ at: location.pathname }, "*");
// The frame may open no window.
addEventListener("click", (event) => event.target.closest?.("a")?.removeAttribute("target"), true);
