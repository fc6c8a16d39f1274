import { crc32 } from 'node:zlib'

/** Part of the stored format. Each shard is one hash tag, with its own indexes, so one script can reach all of it. */
export const SHARDS = 64

export function shardOf(name: string): number {
  return crc32(name) % SHARDS
}

export function shardPrefix(prefix: string, shard: number): string {
  return `${prefix}{${shard}}:`
}
