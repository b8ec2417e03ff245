import { expect, it } from "vitest";
import { Columns, NONE } from "./columns.js";
import { LinkedLists } from "./linked-lists.js";
import { seededRandom } from "./random.js";

it("agrees with arrays while ids move between lists and are renamed", () => {
  const random = seededRandom(1);
  const pick = (below) => Math.floor(random() * below);
  const columns = new Columns(100);
  const lists = new LinkedLists(columns, 3);
  const model = [[], [], []];
  const walk = (id, step) => (id === NONE ? [] : [id, ...walk(step(id), step)]);

  for (let step = 0; step < 1000; step++) {
    const [id, other, list, action] = [pick(12), pick(12), pick(3), pick(3)];
    const home = model.find((ids) => ids.includes(id));
    columns.ensure(Math.max(id, other));
    if (!home) {
      lists.pushLast(list, id);
      model[list].push(id);
    } else if (action === 0) {
      lists.moveToLast(list, id);
      model[list].push(...home.splice(home.indexOf(id), 1));
    } else if (model.flat().includes(other)) {
      expect(lists.popFirst(list)).toBe(model[list].shift() ?? NONE);
    } else {
      columns.copyRow(id, other);
      lists.relink(other);
      home[home.indexOf(id)] = other;
    }
    expect(walk(lists.first(list), (at) => lists.next(at))).toEqual(model[list]);
    expect(walk(lists.last(list), (at) => lists.previous(at))).toEqual(model[list].toReversed());
  }
});
