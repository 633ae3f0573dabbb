// Sends the chosen cases one by one, and says what became of each.
import { element, formToken } from "./session.js";

const form = element("#upload", HTMLFormElement);
const chooser = element("#upload [name=file]", HTMLInputElement);
const button = element("#upload button", HTMLButtonElement);
const progress = element("#upload progress", HTMLProgressElement);
const outcomes = element("#outcomes", HTMLElement);

/** @typedef {{file: File, dataset?: File, labelImage?: File}} Case */

/**
 * Gives dataset.json to every case, and a label image to the npz of its name. nnU-Net's other files are not cases.
 * @param {File[]} files
 * @returns {Case[]}
 */
function casesOf(files) {
  const dataset = files.find(({ name }) => name.toLowerCase() === "dataset.json");
  const stemOfImage = (/** @type {File} */ { name }) => /^(.*)\.(nii|nii\.gz|nrrd|mha)$/i.exec(name)?.[1];
  const cases = files
    .filter((file) => file !== dataset && !/(\.pkl|^plans\.json|^predict_from_raw_data_args\.json)$/i.test(file.name))
    .map((file) => {
      const stem = /^(.*)\.npz$/i.exec(file.name)?.[1];
      return { file, dataset, labelImage: stem === undefined ? undefined : files.find((other) => stemOfImage(other) === stem) };
    });
  return cases.filter(({ file }) => !cases.some(({ labelImage }) => labelImage === file));
}

/**
 * Uses XMLHttpRequest, since fetch does not report an upload's progress.
 * @param {Case} one
 * @returns {Promise<{taken: boolean, words: string}>}
 */
function send({ file, dataset, labelImage }) {
  const body = new FormData(form);
  body.set("file", file);
  if (dataset) body.set("dataset", dataset);
  if (labelImage) body.set("label_image", labelImage);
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
 * @param {boolean} isError
 */
function say(words, isError) {
  outcomes.append(Object.assign(document.createElement("p"), { className: isError ? "note fault" : "note", textContent: words }));
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  outcomes.replaceChildren();
  const cases = casesOf([...chooser.files ?? []]);
  if (cases.length === 0) {
    say("Choose a segmentation too: these files only describe one.", true);
    return;
  }
  const fields = new FormData(form);
  if (cases.length > 1 && (fields.get("study_uid") || fields.get("accession_number"))
    && !confirm(`Do all ${cases.length} files belong to this one study?`)) return;
  [button.disabled, progress.hidden] = [true, false];
  let all = true;
  for (const one of cases) {
    const { taken, words } = await send(one);
    const companions = [one.labelImage, one.dataset].flatMap((file) => (file ? [file.name] : [])).join(" and ");
    say(`${one.file.name}${companions ? `, with ${companions},` : ""} ${words}`, !taken);
    all &&= taken;
  }
  [button.disabled, progress.hidden] = [false, true];
  if (all) form.reset(); // so that the next file does not go to this study
});
