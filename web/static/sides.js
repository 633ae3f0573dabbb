// Fills in each kidney's volumes. The service sums them when it first reads the
// maps for the viewer.
import { element } from "./session.js";
import { fetchOrThrow } from "./slices.js";
import { address } from "./view.js";

// If the maps cannot be read, the viewer says why.
fetchOrThrow(address("sides")).then(async (response) => { element("#sides", HTMLElement).innerHTML = await response.text(); }).catch(() => {});
