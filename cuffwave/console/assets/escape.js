// Whatever takes the key's press for itself may still leave the page its release.
function onEscape(act) {
  let pressed = false;
  for (const type of ["keydown", "keyup"]) {
    addEventListener(type, (event) => {
      if (event.key !== "Escape") return;
      if (type === "keydown" || !pressed) act();
      pressed = type === "keydown";
    }, true);
  }
}
