import fc from "fast-check";
import { expect, it } from "vitest";
import { UrlTemplate } from "./url-template.js";

const targetOf = (template, key, namespace = "n") =>
  new UrlTemplate(`http://origin.example${template}`).target({ key, namespace });

it.each([
  ["/docs/{key}", "guide/start.html", "/docs/guide/start.html"],
  ["/docs/{key}", "guide/", "/docs/guide/"],
  ["/docs/{key}", "a b?c#d%2e\r\né", "/docs/a%20b%3Fc%23d%252e%0D%0A%C3%A9"],
  ["/docs/{key}", "..a/.b/c..", "/docs/..a/.b/c.."],
  ["/docs/{key}", "$&{namespace}", "/docs/%24%26%7Bnamespace%7D"],
  ["/{key}", "/other.example//x", "/%2Fother.example/%2Fx"],
  ["/{namespace}/{key}.json", "a", "/n/a.json"],
  ["/search?q={key}&in={namespace}", "../a&b=c", "/search?q=..%2Fa%26b%3Dc&in=n"],
  ["?q={key}", "a", "/?q=a"],
])("fills %s with %j", (template, key, target) => {
  expect(targetOf(template, key)).toBe(target);
});

it.each(["..", ".", "../a", "a/../b", "a/..", "/../a", "a//../b", "..\\a", "a\\..\\b", "..;/a"])(
  "refuses %j in a path",
  (key) => expect(targetOf("/docs/{key}", key)).toBeUndefined(),
);

it("refuses a key that completes a dot segment of the template's", () => {
  expect(targetOf("/docs/.{key}", ".")).toBeUndefined();
});

it("keeps every key on the host, below the path and recoverable", () => {
  const unit = fc.constantFrom(..."./\\%2eF@:?#;a é\t", "..", "%2e", "%2F");
  const property = fc.property(fc.string({ unit, minLength: 1 }), (key) => {
    const target = targetOf("/docs/{key}", key);
    fc.pre(target !== undefined);
    const url = new URL(target, "http://origin.example");
    expect(url.href).toBe(`http://origin.example${target}`);
    expect(decodeURIComponent(url.pathname)).toBe(`/docs/${key}`);
    expect(key.split(/[/\\]/)).not.toContain("..");
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
