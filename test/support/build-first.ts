import { bundle } from "../../scripts/bundle.js";

/** Tests under test/ run the bundle that users get. */
export default bundle;
