import type { VNode } from 'preact'
import type { Identity, SessionTree } from '../protocol.ts'
import { useInspection } from '../state/inspection.ts'
import { useFeed } from '../state/use-feed.ts'
import type { Answer } from '../state/use-query.ts'
import { Empty, Facts, Scroll, Section } from '../ui/blocks.tsx'
import { Badge } from '../ui/controls.tsx'
import { formatTime, userLabel } from '../ui/format.ts'
import { Icon } from '../ui/icon.tsx'
import { Tree, type TreeNode } from '../ui/tree.tsx'
import { ValueTree } from '../values/value-tree.tsx'
import { Since, Until } from './clock.tsx'
import { RequestLink, SessionLink } from './links.tsx'
import { ReachChoice } from './reach-choice.tsx'
import { describeEvent } from './timeline/describe-event.ts'

/** The user's id, after their name if the user object has one. */
export function displayName({ user, userId }: Identity): string {
  const name = ['name', 'username', 'email']
    .map((field) => user.children?.find(({ label, type }) => label === field && type === 'string')?.text)
    .find((text) => text)
  return name && name !== userId ? `${name} (${userId})` : userLabel(userId)
}

/** The groups directly under `parent`, with the memberships and roles in each. */
function groupNodes(identity: Identity, parent: string): TreeNode[] {
  const paths = [...identity.groups, ...identity.roles.flatMap(({ group }) => group ?? [])]
  const below = paths
    .filter((path) => path !== '/' && path.startsWith(`${parent}/`))
    .map((path) => path.slice(parent.length + 1).split('/')[0] ?? '')
  return [...new Set(below)].sort().map((name) => {
    const path = `${parent}/${name}`
    const children = groupNodes(identity, path)
    const label = (
      <span class="row">
        {name}
        {identity.groups.includes(path) && <Badge>member</Badge>}
        {identity.roles
          .filter(({ group }) => group === path)
          .map(({ role }) => (
            <Badge key={role} tone="accent">
              {role}
            </Badge>
          ))}
      </span>
    )
    return {
      key: name,
      startsOpen: true,
      label: () => label,
      children: children.length > 0 ? () => children : undefined,
    }
  })
}

/** Whether `security.identify` took the user from another library's login. */
const isAdopted = ({ method }: Identity): boolean => method === 'identify'

function Verification({ identity }: { identity: Identity }): VNode {
  const until = identity.verifiedUntil
  if (until === undefined && isAdopted(identity)) return <span>No: the login was not made by Scopelens</span>
  if (until === undefined) return <span class="warn">Never in this session: they gave no credentials</span>
  if (until > useInspection().now.value)
    return (
      <span class="good">
        For another <Until time={until} />
      </span>
    )
  return (
    <span class="warn">
      Ran out <Since time={until} /> ago
    </span>
  )
}

function Profile({ identity, session }: { identity: Identity; session: string }): VNode {
  const inspection = useInspection()
  const { loggedInAt, roles, method, user } = identity
  const groups = groupNodes(identity, '')
  const done = isAdopted(identity) ? "Session ended. The app's own login goes on." : 'Logged out.'
  return (
    <>
      <div class="profile">
        <Icon name="user" />
        <h2 class="spacer">{displayName(identity)}</h2>
        {inspection.can('logout') && (
          <button
            type="button"
            class="danger"
            onClick={() => void inspection.act('logout', { session }, `${session} session`, done)}
          >
            {isAdopted(identity) ? 'End Scopelens session' : 'Log out'}
          </button>
        )}
      </div>
      <div class="tiles">
        <Section title="Login">
          <Facts
            of={{
              How: isAdopted(identity) ? 'Adopted through security.identify' : method,
              When: loggedInAt !== undefined && (
                <>
                  {formatTime(loggedInAt)}, <Since time={loggedInAt} /> ago
                </>
              ),
              Verified: <Verification identity={identity} />,
              Session: <SessionLink session={session} />,
            }}
          />
        </Section>
        <Section title="Roles">
          <ul class="roles">
            {roles.map(({ role, group }) => (
              <li key={`${role} ${group}`}>
                <Badge tone="accent">{role}</Badge>{' '}
                <span class="muted">{group && group !== '/' ? `in ${group}` : 'everywhere'}</span>
              </li>
            ))}
            {roles.length === 0 && <li class="muted">None</li>}
            {roles.length === 0 && isAdopted(identity) && (
              <li class="muted">
                Roles are not read from the user's fields. Return <code>{'{ user, roles }'}</code> from{' '}
                <code>identify</code>.
              </li>
            )}
          </ul>
        </Section>
        <Section title="Groups">
          {groups.length > 0 ? <Tree label="Groups" name="groups" nodes={groups} /> : <p class="muted">None</p>}
        </Section>
        <Section title="User object">
          <ValueTree bean={{ name: 'user', ref: `user ${session}`, value: user }} />
        </Section>
      </div>
    </>
  )
}

function SessionlessUser({ id }: { id: string }): VNode {
  const whose = useInspection().hasTab ? "This tab's requests come" : 'The latest request came'
  return (
    <Empty icon="user" title={`${userLabel(id)} is logged in`}>
      <p>
        {whose} from this user, whom the app identified by its own login or by a token. They have no Scopelens session.
        Their fields, groups and roles appear here once they have one.
      </p>
    </Empty>
  )
}

interface IdentityProps {
  tree: Answer<SessionTree>
  /** The id of a user who has no session. */
  sessionless: string | undefined
}

export function IdentityView({ tree, sessionless }: IdentityProps): VNode {
  const { info, session } = useInspection()
  const logins = useFeed(['login']).rows?.slice(0, 20) ?? []
  const identity = tree.value?.identity
  const isLoading = session.value !== undefined && !tree.value && !tree.error
  return (
    <>
      <div class="toolbar">
        <ReachChoice />
      </div>
      <Scroll label="Identity details" class="identity">
        {tree.value && identity && <Profile identity={identity} session={tree.value.id} />}
        {sessionless && <SessionlessUser id={sessionless} />}
        {!identity && !sessionless && !isLoading && (
          <Empty icon="user" title={info.value?.security ? 'Nobody is logged in' : 'Security is not set up'}>
            <p>
              {tree.error ??
                (info.value?.security ? (
                  'Log in to the app, and the user appears here with their groups and roles.'
                ) : (
                  <>
                    Give <code>createAgent</code> a <code>security</code> option with an authenticator.
                  </>
                ))}
            </p>
          </Empty>
        )}
        {logins.length > 0 && (
          <div class="logins">
            <h2>Logins and logouts</h2>
            <ol>
              {logins.map((entry) => (
                <li key={entry.seq}>
                  <span class="muted">{formatTime(entry.time)}</span>{' '}
                  {entry.request ? (
                    <RequestLink request={entry.request}>{describeEvent(entry)}</RequestLink>
                  ) : (
                    describeEvent(entry)
                  )}
                </li>
              ))}
            </ol>
          </div>
        )}
      </Scroll>
    </>
  )
}
