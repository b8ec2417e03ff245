import { expect, test } from "vitest";
import { parseDocument } from "./parse.js";

function parse(path, bytes) {
  const warnings = [];
  const { title, text } = parseDocument(path, Buffer.from(bytes), (warning) => warnings.push(warning));
  return { title, text, warnings };
}

const markdown = "# Café\r\n\r\nSee [tides](tides.md).";
const utf16 = () => Buffer.from(`\ufeff${markdown}`, "utf16le");

test.each([
  ["UTF-8", markdown],
  ["UTF-8 with a byte-order mark", `\ufeff${markdown}`],
  ["decomposed UTF-8", markdown.normalize("NFD")],
  ["UTF-16LE", utf16()],
  ["UTF-16BE", utf16().swap16()],
])("Markdown in %s gives the same document", (_, bytes) => {
  expect(parse("a.MD", bytes)).toEqual({ title: "Café", text: "# Café See [tides].", warnings: [] });
});

test("a legacy code page is taken from the page, or else assumed with a warning", () => {
  const page = Buffer.from('<meta charset="koi8-r">\xcd\xc9\xd2', "latin1");
  expect(parse("a.html", page)).toMatchObject({ text: "мир", warnings: [] });
  expect(parse("a.txt", [0x63, 0x9c, 0x75, 0x72])).toEqual({
    title: "a.txt",
    text: "cœur",
    warnings: [expect.stringContaining("Windows-1252")],
  });
});

test("HTML gives the text that a reader sees", () => {
  const page = `<title>Q &amp; A</title><style>p{}</style><script>if (a<b) c()</script><!-- no -->
    <p title="a>b"><b>T</b>i&shy;de<td>low<br>high&#27;[2J`;
  expect(parse("a.htm", page)).toMatchObject({ title: "Q & A", text: "Q & A Tide low high [2J" });
});

test("bytes that are not text are refused", () => {
  expect(() => parse("a.txt", [1, 0, 2, 0])).toThrow("not text");
});

test("a stray byte does not spoil the rest of a UTF-8 file", () => {
  expect(parse("a.txt", [...Buffer.from("größe "), 0xeb])).toMatchObject({
    text: "größe \ufffd",
    warnings: [expect.stringContaining("replaced")],
  });
});
