export interface Surroundings {
  readonly cwd: string
  readonly env: Readonly<Record<string, string | undefined>>
}

/** What a command prints, and its exit status. */
export interface Outcome {
  readonly out: string
  readonly err: string
  readonly status: number
}

/** The command line itself is wrong. */
export class UsageError extends Error {}

export function toJson(data: unknown): string {
  return `${JSON.stringify(data, null, 2)}\n`
}
