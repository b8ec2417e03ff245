/**
 * Keeps an index in step with a folder. It polls, because change events do not cross every container mount or
 * network drive. After any change it builds a whole new index, and the old one answers until that is ready.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@freshet/protocol";
import { listFiles, readDocuments } from "../documents/folder.js";
import { type IndexOptions, SearchIndex } from "./search-index.js";

export interface LiveIndexOptions extends IndexOptions {
  folder: string;
  pollMs: number;
  log: (message: string) => void;
}

export class LiveIndex {
  /** Do not hold it across an `await`: it is closed when it is replaced. */
  current!: SearchIndex;
  private readonly options: LiveIndexOptions;
  private readonly closing = new AbortController();
  private following: Promise<void> | undefined;
  private indexedListing: string | undefined;

  private constructor(options: LiveIndexOptions) {
    this.options = options;
  }

  static async open(options: LiveIndexOptions): Promise<LiveIndex> {
    const live = new LiveIndex(options);
    await live.update();
    live.following = live.follow();
    return live;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.following;
    this.current.close();
  }

  private async follow(): Promise<void> {
    const { signal } = this.closing;
    let lastFailure = "";
    while (await sleep(this.options.pollMs, true, { signal }).catch(() => false)) {
      try {
        await this.update();
        lastFailure = "";
      } catch (error) {
        const failure = messageOf(error);
        if (failure !== lastFailure) this.options.log(`Keeping the last index: ${failure}`);
        lastFailure = failure;
      }
    }
  }

  private async update(): Promise<void> {
    const { folder, log } = this.options;
    const warnings: string[] = [];
    // Listed before they are read, so that an edit during the build shows at the next poll.
    const files = await listFiles(folder, (warning) => warnings.push(warning));
    const listing = JSON.stringify(files);
    if (listing === this.indexedListing) return;
    for (const warning of warnings) log(warning);
    const next = await SearchIndex.build(readDocuments(folder, files, log), this.options);
    if (this.indexedListing !== undefined) this.current.close();
    this.current = next;
    this.indexedListing = listing;
    log(`Indexed ${next.documents.length} documents of ${next.totalWords} words in all`);
  }
}
