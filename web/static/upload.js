// Sends the chosen files one by one, and says what became of each.
import { element, formToken } from "./session.js";

const form = element("#upload", HTMLFormElement);
const chooser = element("#upload [name=file]", HTMLInputElement);
const button = element("#upload button", HTMLButtonElement);
const progress = element("#upload progress", HTMLProgressElement);
const outcomes = element("#outcomes", HTMLElement);

/**
 * Uses XMLHttpRequest, since fetch tells nothing of an upload's progress.
 * @param {File} file
 * @returns {Promise<{taken: boolean, words: string}>}
 */
function send(file) {
  const body = new FormData(form);
  body.set("file", file);
  const request = new XMLHttpRequest();
  request.open("POST", "/upload");
  request.setRequestHeader("X-CSRF-Token", formToken);
  request.responseType = "json";
  request.upload.onprogress = ({ loaded, total }) => { progress.value = total ? loaded / total : 0; };
  return new Promise((resolve) => {
    request.onloadend = () => {
      const taken = request.status === 202;
      const stored = request.response?.repeat ? "had come before, and is stored once." : "is stored, and will be measured.";
      resolve({ taken, words: taken ? stored : `was not taken: ${request.response?.detail ?? "the connection was lost. Send it again."}` });
    };
    request.send(body);
  });
}

/**
 * @param {string} words
 * @param {boolean} fault
 */
function say(words, fault) {
  outcomes.append(Object.assign(document.createElement("p"), { className: fault ? "note fault" : "note", textContent: words }));
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  outcomes.replaceChildren();
  const files = [...chooser.files ?? []];
  const fields = new FormData(form);
  if (files.length > 1 && (fields.get("study_uid") || fields.get("accession_number"))
    && !confirm(`Do all ${files.length} files belong to this one study?`)) return;
  [button.disabled, progress.hidden] = [true, false];
  let all = true;
  for (const file of files) {
    const { taken, words } = await send(file);
    say(`${file.name} ${words}`, !taken);
    all &&= taken;
  }
  [button.disabled, progress.hidden] = [false, true];
  if (all) form.reset(); // so that the next file does not go to this study
});
