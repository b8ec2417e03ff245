export { Follower } from "./rate/follower.js";
export { Turns } from "./rate/turns.js";
export { createRefresher } from "./refresher.js";
