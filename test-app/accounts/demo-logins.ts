declare module 'scopelens' {
  interface User {
    name?: string
    email?: string
  }
}

export const DEMO_PASSWORD = 'tea for two'

/** Made-up people. Each one's user id is their username. */
export const DEMO_LOGINS = [
  { username: 'ada', name: 'Ada Moreau', role: 'customer' },
  { username: 'ben', name: 'Ben Okafor', role: 'customer' },
  { username: 'cleo', name: 'Cleo Lindqvist', role: 'clerk' },
  { username: 'max', name: 'Max Tanaka', role: 'manager' },
] as const
