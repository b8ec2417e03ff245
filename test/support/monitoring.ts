/** The dashboard and the alert rules under deploy/. */
import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { root } from "./command.js";

export const alertsPath = `${root}deploy/monitoring/alerts.yaml`;
const dashboard = JSON.parse(readFileSync(`${root}deploy/monitoring/grafana-dashboard.json`, "utf8"));

export const alerts = parse(readFileSync(alertsPath, "utf8")).groups.flatMap(({ rules }) => rules);
export const panelQueries = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
export const variableQueries = dashboard.templating.list.map(({ query }) => query);
