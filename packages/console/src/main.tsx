/*! Bundled with Preact (MIT, © Jason Miller) and uPlot (MIT, © Leon Sorokin). */
import { render } from "preact";
import { App } from "./app.js";

render(<App />, document.body);
