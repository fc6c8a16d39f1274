import { ScopelensError } from '../context/errors.ts'
import type { Codec } from './codec/codec.ts'
import { Snapshot } from './codec/snapshot.ts'
import type { BeanSource } from './definition.ts'
import type { Made } from './instantiate.ts'

/** Whether the instances of a class or factory start out with an object in common. */
const sharing = new WeakMap<BeanSource<object>, boolean>()

/**
 * With `() => ({ ...DEFAULTS })`, one user's change to an array in the defaults would reach all the others. Such a bean
 * gets copies. `makeTwin` is called once for each source at most, to find out.
 */
export function separateDefaults(made: Made, codec: Codec, makeTwin: () => Made): void {
  const { source, name } = made.definition
  let shares = sharing.get(source)
  if (shares === undefined) {
    const twin = makeTwin()
    if (twin.instance === made.instance) {
      throw new ScopelensError(
        'INVALID_BEAN',
        `The factory of bean "${name}" returns the same object each time, which all users would share. Return a new one, or use the application scope.`,
      )
    }
    const theirs = new Snapshot(twin, codec)
    shares = new Snapshot(made, codec).objects().some((object) => theirs.has(object) && isMutable(object))
    sharing.set(source, shares)
  }
  if (shares) new Snapshot(made, codec).duplicate()
}

function isMutable(object: object): boolean {
  return !Object.isFrozen(object) || object instanceof Map || object instanceof Set || object instanceof Date
}
