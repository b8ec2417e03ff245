/** Builds the real Dockerfile once, for all the container tests. Compose then finds its layers cached. */
import { succeed } from "../support/command.js";

export const IMAGE = "freshet-test";

export default async function buildImage(): Promise<void> {
  const base = process.env.NODE_IMAGE ? ["--build-arg", `NODE_IMAGE=${process.env.NODE_IMAGE}`] : [];
  await succeed(["docker", "build", "--file", "deploy/Dockerfile", "--tag", IMAGE, ...base, "."]);
}
