// What every store of collections must do. stores.ts lists them.
import assert from "node:assert/strict";
import { test } from "node:test";
import { STORES } from "./stores.ts";

const ALL = Number.MAX_SAFE_INTEGER;
const MODEL = "small";
const SYNCED = { origin: "docs", fingerprint: "1" };

const texts = (...list) => list.map((text) => ({ text }));
const found = async (collection, search = {}) =>
  (await collection.search({ limit: ALL, ...search })).map(({ text }) => text);
const rounded = (hits) => hits.map(({ text, score }) => [text, Number(score.toFixed(5)) + 0]);

/** Each gets an empty collection, and `another()` opens one more. */
const CASES = {
  async "an empty collection has nothing"(collection) {
    for (const search of [{}, { words: "cat" }, { vector: [1, 0] }, { words: "cat", vector: [1, 0] }])
      assert.deepEqual(await found(collection, search), []);
    assert.equal(await collection.findText("cat"), undefined);
    assert.equal(await collection.delete({ text: "cat" }), 0);
    assert.deepEqual(await collection.syncedSources(), []);
  },

  async "a passage comes back as it was stored"(collection) {
    const metadata = { big: 9007199254740993n, list: [1.5, null, { a: true }], 'it\'s "x"': "😀" };
    const passage = {
      id: "a",
      text: "Zoë's\n請求書 😀 ",
      source: "a b.pdf",
      page: 3,
      heading: "Totals",
      metadata,
    };
    await collection.add([passage, { id: "b", text: "bare" }], MODEL);
    assert.deepEqual(await collection.search({ limit: ALL }), [
      { ...passage, score: 0 },
      { id: "b", text: "bare", score: 0 },
    ]);
  },

  async "passages keep the order of storing"(collection) {
    await collection.add(texts("c", "a"), MODEL);
    await collection.add(texts("b"), MODEL);
    assert.deepEqual(await found(collection), ["c", "a", "b"]);
    assert.deepEqual(await found(collection, { limit: 2 }), ["c", "a"]);
  },

  async "collections are kept apart"(collection, another) {
    const other = await another();
    await collection.add([{ id: "a", text: "our cat", vector: [1, 0] }], MODEL);
    await other.add([{ id: "a", text: "their cat", vector: [1, 0, 0] }], "large");
    for (const search of [{}, { words: "cat" }, { vector: [1, 0] }])
      assert.deepEqual(await found(collection, search), ["our cat"]);
    await collection.delete({ id: "a" });
    assert.deepEqual(await found(other, { words: "cat" }), ["their cat"]);
  },

  async "a known id replaces its passage, words and vector"(collection) {
    await collection.add([{ id: "a", text: "cat", vector: [1, 0] }], MODEL);
    await collection.add([{ id: "a", text: "dog" }], MODEL);
    assert.deepEqual(await found(collection), ["dog"]);
    assert.deepEqual(await found(collection, { words: "cat" }), []);
    assert.deepEqual(await found(collection, { vector: [1, 0] }), []);
  },

  async "onlyIfNew stores exactly the same text once"(collection) {
    const [first, again, other] = await collection.add(texts("Cat", "Cat", "cat"), MODEL, true);
    assert.deepEqual([first.isNew, again, other.isNew], [true, { id: first.id, isNew: false }, true]);
    assert.equal(await collection.findText("cat"), other.id);
    assert.equal(await collection.findText("cat "), undefined);
  },

  async "onlyIfNew holds for calls at the same time"(collection) {
    await Promise.all(Array.from({ length: 6 }, () => collection.add(texts("cat"), MODEL, true)));
    assert.deepEqual(await found(collection), ["cat"]);
  },

  async "delete takes what matches all of its parts"(collection) {
    await collection.add(
      [
        { text: "cat", source: "a" },
        { text: "cat", source: "b" },
        { text: "dog", source: "b" },
      ],
      MODEL,
    );
    assert.equal(await collection.delete({ text: "cat", source: "b" }), 1);
    assert.equal(await collection.delete({ text: "cat" }), 1);
    assert.deepEqual(await found(collection, { words: "cat dog" }), ["dog"]);
  },

  async "replaceSource replaces one source and its record"(collection) {
    await collection.replaceSource("a", texts("old one", "old two"), MODEL, SYNCED);
    await collection.replaceSource("b", texts("other"), MODEL);
    const ids = await collection.replaceSource("a", texts("new"), MODEL, { ...SYNCED, fingerprint: "2" });
    assert.deepEqual(await found(collection), ["other", "new"]);
    assert.deepEqual(ids, [await collection.findText("new")]);
    assert.deepEqual(await collection.syncedSources(), [{ source: "a", origin: "docs", fingerprint: "2" }]);
    await collection.replaceSource("a", [], MODEL);
    assert.deepEqual([await found(collection), await collection.syncedSources()], [["other"], []]);
  },

  async "a source's record goes with any of its passages"(collection) {
    await collection.replaceSource("a", texts("one", "two"), MODEL, SYNCED);
    await collection.replaceSource("empty", [], MODEL, SYNCED);
    await collection.delete({ text: "one" });
    assert.deepEqual(await collection.syncedSources(), [{ source: "empty", ...SYNCED }]);
    await collection.delete({ source: "empty" });
    assert.deepEqual(await collection.syncedSources(), []);
  },

  async "a replacement that fails changes nothing"(collection) {
    await collection.replaceSource("a", [{ text: "old", vector: [1, 0] }], MODEL, SYNCED);
    const passages = [
      { text: "good", vector: [0, 1] },
      { text: "bad", vector: [1, 0, 0] },
    ];
    await assert.rejects(collection.replaceSource("a", passages, MODEL), /3 dimensions, but .* have 2/);
    assert.deepEqual(await found(collection), ["old"]);
    assert.equal((await collection.syncedSources()).length, 1);
  },

  async "no search sees half of a document"(collection) {
    const edition = (number) => Array(20).fill({ text: `edition ${number}`, vector: [1, number] });
    await collection.replaceSource("a", edition(0), MODEL);
    let isWriting = true;
    const writing = (async () => {
      for (let number = 1; number <= 15; number++)
        await collection.replaceSource("a", edition(number), MODEL);
    })().finally(() => (isWriting = false));
    while (isWriting) {
      const seen = await found(collection, { words: "edition", vector: [1, 1] });
      assert.deepEqual(seen, Array(20).fill(seen[0]));
    }
    await writing;
  },

  async "words are ranked, whatever their case, accents and endings"(collection) {
    await collection.add(
      texts("An invoice", "Invoices of the Café", "A dog", "The ﬁnal Acme™", "Nothing"),
      MODEL,
    );
    assert.deepEqual(await found(collection, { words: "INVOICE cafe" }), [
      "Invoices of the Café",
      "An invoice",
    ]);
    for (const words of ["final", "acme"])
      assert.deepEqual(await found(collection, { words }), ["The ﬁnal Acme™"]);
  },

  async "a query's punctuation is no operator"(collection) {
    await collection.add(texts("cat", "dog"), MODEL);
    for (const words of ['"cat', "NOT cat", "-cat*", "cat & !(x:y) | '"])
      assert.deepEqual(await found(collection, { words }), ["cat"], words);
    assert.deepEqual(await found(collection, { words: "?!" }), []);
  },

  async "words are found within sentences that have no spaces"(collection) {
    const sentences = {
      "请在月底之前支付发票。": ["发票", "支付", "什么时候支付发票"],
      東京でiPhoneのサーバーと猫を見ました: ["東京", "サーバー", "ｻｰﾊﾞｰ", "猫", "猫はどこ", "iphone"],
      "서울에서 회의를 합니다": ["서울", "회의"],
      ฉันชอบกินข้าวผัด: ["ข้าว", "กิน"],
      "यह किताब है": ["किताब"],
    };
    await collection.add(texts(...Object.keys(sentences), "京都の天気", "ขาว", "कातिब"), MODEL);
    for (const [sentence, queries] of Object.entries(sentences))
      for (const words of queries) assert.equal((await found(collection, { words }))[0], sentence, words);
    // 京都 shares a character with 東京, and कातिब has the consonants of किताब.
    for (const words of ["東京", "किताब"])
      assert.equal((await found(collection, { words })).length, 1, words);
  },

  async "a vector's score is its cosine, and zeros score 0"(collection) {
    const vectors = { opposite: [-2, 0], zeros: [0, 0], near: [3, 4], same: [9, 0] };
    await collection.add(
      Object.entries(vectors).map(([text, vector]) => ({ text, vector })),
      MODEL,
    );
    assert.deepEqual(rounded(await collection.search({ vector: [2, 0], limit: ALL })), [
      ["same", 1],
      ["near", 0.6],
      ["zeros", 0],
      ["opposite", -1],
    ]);
    assert.deepEqual(await found(collection, { vector: [2, 0], limit: 1 }), ["same"]);
  },

  async "a vector that cannot be compared is refused"(collection) {
    await collection.add([{ text: "cat", vector: [1, 0] }], MODEL);
    for (const vector of [[Number.NaN, 1], [Infinity, 1], [1e30, 1], [1, 0, 0], []]) {
      await assert.rejects(collection.add([{ text: "dog", vector }], MODEL), /The model gave/);
      await assert.rejects(found(collection, { vector }), /The model gave/);
    }
    await assert.rejects(found(collection, { vector: [0, 0] }), /vector of zeros/);
    assert.deepEqual(await found(collection), ["cat"]);
  },

  async "another model is refused"(collection) {
    await collection.requireModel("large");
    await collection.add([{ text: "cat", vector: [1, 0] }], MODEL);
    await collection.requireModel(MODEL);
    const refusal = { message: /made with the model "small", not "large"/, hint: /another collection/ };
    await assert.rejects(collection.requireModel("large"), refusal);
    await assert.rejects(collection.add([{ text: "dog", vector: [0, 1] }], "large"), refusal);
  },

  async "texts get their vectors later, unless they have changed"(collection) {
    await collection.add([{ id: "a", text: "cat" }, { id: "b", text: "dog" }, { text: "" }], "");
    assert.equal((await collection.withoutVectors(1)).length, 1);
    const made = (await collection.withoutVectors(ALL)).map((bare) => ({ ...bare, vector: [1, 0] }));
    await collection.add([{ id: "b", text: "wolf" }], "");
    await collection.addVectors(made, MODEL);
    assert.deepEqual(await found(collection, { vector: [1, 0] }), ["cat"]);
    assert.deepEqual(await collection.withoutVectors(ALL), [{ id: "b", text: "wolf" }]);
  },

  async "a hybrid search puts first what both rankings have"(collection) {
    const passages = [
      { text: "cat" },
      { text: "kitten", vector: [1, 0] },
      { text: "cat on mat outside", vector: [1, 1] },
    ];
    await collection.add(passages, MODEL);
    const hits = await collection.search({ words: "cat", vector: [1, 0], limit: 1 });
    assert.deepEqual(rounded(hits), rounded([{ text: "cat on mat outside", score: 2 / 62 }]));
  },

  async "a filter applies before the limit"(collection) {
    const wanted = {
      text: "cat far away",
      vector: [0, 1],
      source: "b",
      page: 2,
      heading: "B",
      metadata: { n: 2 },
    };
    const other = { text: "cat", vector: [1, 0], source: "a", page: 1, heading: "A", metadata: { n: 1 } };
    await collection.add([...Array(60).fill(other), wanted], MODEL);
    for (const search of [{}, { words: "cat" }, { vector: [1, 0] }, { words: "cat", vector: [1, 0] }]) {
      for (const filter of [
        { source: ["b", "c"] },
        { page: [2] },
        { heading: ["B"] },
        { metadata: { n: [2, 3] } },
      ])
        assert.deepEqual(await found(collection, { ...search, filter, limit: 1 }), [wanted.text]);
      for (const filter of [{ source: ["b"], page: [1] }, { source: [] }, { source: ["B"] }])
        assert.deepEqual(await found(collection, { ...search, filter }), []);
    }
  },

  async "a filter tells metadata's types and keys apart"(collection) {
    const key = 'a.b "c"';
    const values = [1, "1", true, null, 1.5, false, 0];
    await collection.add(
      [
        ...values.map((value, at) => ({ text: String(at), metadata: { [key]: value, at } })),
        { text: "bare" },
      ],
      MODEL,
    );
    for (const [at, value] of values.entries())
      assert.deepEqual(await found(collection, { filter: { metadata: { [key]: [value] } } }), [String(at)]);
    assert.deepEqual(await found(collection, { filter: { metadata: { [key]: [1, "1"], at: [1] } } }), ["1"]);
  },

  async "a limit may be in the thousands"(collection) {
    const passages = Array.from({ length: 4200 }, (_, at) => ({ text: String(at), vector: [1, at / 1000] }));
    await collection.add(passages.toReversed(), MODEL);
    assert.deepEqual(
      await found(collection, { vector: [0, -1], limit: 4100 }),
      passages.slice(0, 4100).map(({ text }) => text),
    );
  },
};

for (const [store, start] of Object.entries(STORES)) {
  test(store, async (t) => {
    const open = await start(t);
    if (!open) return;
    let count = 0;
    const another = () => open(`collection ${++count}`);
    for (const [name, check] of Object.entries(CASES))
      await t.test(name, async () => check(await another(), another));
  });
}
