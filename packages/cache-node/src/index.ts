export { createNode } from "./create-node.js";
