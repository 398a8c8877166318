// Step 6: the systemd unit for this installation.

import { call } from "../api.js";
import { html } from "../dom.js";
import { actions, card, heading, link, note, outcome } from "./parts.js";
import { NEW } from "./state.js";

export function finishStep(id) {
  const [saved, body, result] = [note(), html("div", { class: "stack" }), outcome()];
  result.run("Loading…", async () => {
    const unit = await call("setup/unit");
    saved.append("Your settings are saved in ", html("code", {}, unit.config), ".");
    const install = `sudo tee ${unit.path} >/dev/null <<'EOF'\n${unit.text}EOF\nsudo systemctl enable --now multibreath`;
    body.append(
      html("p", {}, "To start multibreath at boot, stop this setup with Ctrl-C, and paste this into the same terminal:"),
      html("pre", { id: "unit", tabindex: 0 }, install),
      note("Without systemd, run the command after ExecStart yourself. In Docker there is nothing more to do."),
    );
  });
  return [
    heading("Keep it running"),
    saved,
    card("systemd", "On Linux", body, result),
    actions(link("Add another room", `#${NEW}/find`), link("Open the dashboard", `./#${id}`, "primary")),
  ];
}
