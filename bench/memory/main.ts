/** Resident memory of a real node: per entry, through churn, and after a change of value size. Linux only. */
import { hardware, publish } from "../support/figures.js";
import { churnTable } from "./churn.js";
import { overheadTable } from "./overhead.js";

await publish("docs/memory.md", "overhead", `${await overheadTable()}\n\n${hardware()}`);
await publish("docs/memory.md", "churn", `${await churnTable()}\n\n${hardware()}`);
