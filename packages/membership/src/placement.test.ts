import { createHash } from "node:crypto";
import { SLOT_COUNT } from "@freshet/protocol";
import { expect, it } from "vitest";
import { place } from "./placement.js";

const slots = [...Array(SLOT_COUNT).keys()];
const equalNodes = (count, prefix = "node-") =>
  Array.from({ length: count }, (_, index) => ({ name: prefix + index, weight: 2 ** 28 }));
const inZones = (...zones) =>
  equalNodes(zones.length).map((node, index) => ({ ...node, zone: zones[index] }));
const owners = (placement) => slots.map((slot) => placement.owner(slot).name);
const shareOf = (names, name) => names.filter((other) => other === name).length / SLOT_COUNT;

it("keeps the fullest of ten equal nodes within 15% of the mean", () => {
  for (let set = 0; set < 40; set++) {
    const nodes = equalNodes(10, `cluster${set}-`);
    const names = owners(place(nodes));
    expect(Math.max(...nodes.map(({ name }) => shareOf(names, name)))).toBeLessThan(0.115);
  }
});

it("gives out slots in proportion to weight", () => {
  const nodes = [1, 2, 5].map((weight) => ({ name: `w${weight}`, weight: weight * 2 ** 30 }));
  const names = owners(place(nodes));
  for (const weight of [1, 2, 5]) expect(shareOf(names, `w${weight}`)).toBeCloseTo(weight / 8, 1.5);
});

it.each([2, 4, 10, 40])("gives node %i its share, and moves no other slot", (count) => {
  const [before, after] = [count - 1, count].map((size) => owners(place(equalNodes(size))));
  const moved = after.filter((name, slot) => name !== before[slot]);
  expect(new Set(moved)).toEqual(new Set([`node-${count - 1}`]));
  expect(Math.abs((moved.length * count) / SLOT_COUNT - 1)).toBeLessThan(0.2);
});

it("makes the first replica the owner when the owner goes", () => {
  const nodes = equalNodes(5);
  const [before, after] = [place(nodes, 3), place(nodes.slice(1), 3)];
  for (const slot of slots) {
    const survivors = before.holders(slot).filter((node) => node !== nodes[0]);
    expect(after.holders(slot).slice(0, survivors.length)).toEqual(survivors);
  }
});

it("spreads copies over as many zones as there are, and then over nodes", () => {
  for (const [nodes, zones] of [
    [inZones("a", "a", "a", "a", "b", "c"), 3],
    [inZones("a", "a", "a", "b"), 2],
    [inZones("a", "a", "a"), 1],
  ]) {
    const placement = place(nodes, 3);
    const count = (slot, key) => new Set(placement.holders(slot).map((node) => node[key])).size;
    expect(slots.filter((slot) => count(slot, "zone") !== zones || count(slot, "name") !== 3)).toEqual([]);
    expect(owners(placement)).toEqual(owners(place(equalNodes(nodes.length))));
  }
});

it("does with fewer nodes than copies, or none", () => {
  expect(place(equalNodes(2), 3).holders(0)).toHaveLength(2);
  expect([place([], 2).owner(0), place([], 2).holders(0)]).toEqual([undefined, []]);
});

it("is the same in any order and in every release, since members of two releases must agree", () => {
  const nodes = inZones("a", "b", "a", "", "c").map((node, index) => ({ ...node, weight: index + 1 }));
  const [forward, backward] = [nodes, nodes.toReversed()].map((order) => {
    const placement = place(order, 3);
    const table = slots.map((slot) => placement.holders(slot).map(({ name }) => name));
    return createHash("md5").update(table.join()).digest("hex");
  });
  expect(backward).toBe(forward);
  expect(forward).toMatchInlineSnapshot(`"7f1945e0b4c411295fa7561a85e71081"`);
});
