// Sends a corrected segmentation's file, and then shows the case with it as the measurement.
import { element } from "./session.js";
import { fetchOrThrow, reason } from "./slices.js";
import { address } from "./view.js";

const chooser = element("#correction-file", HTMLInputElement);
const status = element("#correction-status", HTMLElement);

chooser.addEventListener("change", async () => {
  const [file] = chooser.files ?? [];
  if (!file) return;
  Object.assign(status, { className: "muted", textContent: "Sending and reading the file…" });
  try {
    const { attachment } = await (await fetchOrThrow(address("attachments"), { method: "POST", body: file })).json();
    const there = new URL(`/cases/${element("#case", HTMLElement).dataset.id}${location.search}`, location.href);
    there.searchParams.delete("correction");
    there.searchParams.set("attachment", attachment);
    location.replace(there);
  } catch (error) {
    Object.assign(status, { className: "note fault", textContent: `${file.name} was not taken. ${reason(error)}` });
    chooser.value = ""; // so that the same file can be chosen again
  }
});
