// Fills in each kidney's volumes, which are summed when the maps are first read for the viewer.
import { element } from "./session.js";
import { demand } from "./slices.js";
import { address } from "./view.js";

// If the maps cannot be read, the viewer says why.
demand(address("sides")).then(async (response) => { element("#sides", HTMLElement).innerHTML = await response.text(); }).catch(() => {});
