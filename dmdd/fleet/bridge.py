"""The bridge: which broker sessions this copy holds.

- Each *home* session has a share of the group's telemetry, and a window of its own at the broker.
  It takes an abandoned session for that if there is one, so that a restart carries on where it
  stopped.
- Any other abandoned session it unsubscribes, empties and ends.
- One copy holds the group's *events* session, which is not shared. So a fault never queues behind
  telemetry, and outlasts a restart of Mosquitto, which forgets shared subscriptions.
- Likewise its *archive* session, for black boxes and status, which only an archive takes.

There is no orderly stop. What was not acknowledged is sent again, and a duplicate is harmless.
"""

import asyncio
import random
from collections.abc import Awaitable, Callable
from functools import partial

from dmdd.errors import DmddError
from dmdd.fleet.broker.packets import Message
from dmdd.fleet.broker.roster import RELEASED, RENEW_S, SESSION_PREFIX, Roster
from dmdd.fleet.broker.subscriber import LinkLost, Login, Subscriber
from dmdd.fleet.pipeline import Destinations
from dmdd.fleet.session import Session
from dmdd.net.tasks import beside, task_group
from dmdd.system.log import get_logger
from dmdd.wire.payloads import Leaf, topic

# Between tries to connect, and between looks at the roster. Short, so as to be back before the
# vehicles after a broker's restart; random, so that copies seldom reach for a session together.
PAUSE_S = (0.1, 0.4)
LEAVES: dict[str, tuple[Leaf, ...]] = {
    "events": ("events",),
    "telemetry": ("telemetry", "life"),
    "archive": ("status", "black-box"),
}

Job = Callable[[Session], Awaitable[None]]


class Bridge:
    def __init__(self, login: Login, group: str, prefix: str, to: Destinations, homes: int) -> None:
        self._login, self._tally = login, to.tally
        self._topics = {
            kind: [topic("+", leaf, prefix) for leaf in leaves]
            for kind, leaves in LEAVES.items()
            if kind != "archive" or to.archive
        }
        self._tally.subscribed = dict.fromkeys(self._topics, False)
        self._shares = [f"$share/{group}/{name}" for name in self._topics["telemetry"]]
        self._new_session = partial(Session, login=login, to=to)
        self._roster = Roster(group, prefix=prefix)
        self._held_alone: set[str] = set()
        self._held: set[str] = set()
        self._subscribed: dict[str, list[Session]] = {kind: [] for kind in self._topics}
        self._home_names = [""] * homes

    async def run(self, *, solo: bool) -> None:
        while True:
            try:
                await (self._work_alone() if solo else self._work_in_group())
            except LinkLost as lost:
                broker = str(self._login.broker)
                get_logger().warning("no link to the broker", broker=broker, why=str(lost))
            await asyncio.sleep(random.uniform(*PAUSE_S))

    async def _work_alone(self) -> None:
        async def hold(kind: str) -> None:
            session = self._new_session(f"{SESSION_PREFIX}{self._roster.fleet}-solo-{kind}")
            async with session.forwarding(expected=kind in self._held_alone):
                self._held_alone.add(kind)
                await self._listen(kind, self._topics[kind], session)

        async with task_group() as tasks:
            for kind in self._topics:
                tasks.create_task(hold(kind))

    async def _work_in_group(self) -> None:
        # The roster has a connection of its own, so that its news never queues behind a backlog.
        roster = self._roster
        roster.forget()
        link = Subscriber(
            self._login, roster.me, lambda news: roster.hear(news.topic, news.payload)
        )
        async with link.connected(), task_group() as tasks:
            await self._read_roster(link)
            self._home_names = roster.choose_homes(self._home_names)
            take_share = partial(self._listen, "telemetry", self._shares)
            unshared = {"events": roster.events_session, "archive": roster.archive_session}
            for name in self._home_names:
                tasks.create_task(self._hold(name, take_share))
            while True:
                for kind, name in unshared.items():
                    if kind in self._topics and roster.can_take(name, self._held):
                        take = partial(self._listen, kind, self._topics[kind])
                        tasks.create_task(self._hold_a_while(name, take))
                homes, abandoned = self._subscribed["telemetry"], roster.abandoned(self._held)
                if homes and abandoned:
                    empty = partial(self._empty, homes[0])
                    tasks.create_task(self._hold_a_while(random.choice(abandoned), empty))
                await link.sleep(random.uniform(*PAUSE_S))

    async def _hold(self, name: str, job: Job) -> None:
        """Keep a session on the roster while `job` runs, and end it if `job` ever finishes."""
        session, entry = self._new_session(name), self._roster.topic(name)
        session.link.will = Message(entry, RELEASED)
        self._held.add(name)
        try:
            async with session.forwarding(expected=self._roster.expects(name)):
                # Listed first: a subscribed session that nobody can find would swallow its share.
                session.link.post(entry, self._roster.claim, retain=True)
                async with beside(self._renew_forever(session.link, entry)):
                    await job(session)
                await session.link.publish(entry, b"", retain=True)
                await session.link.end_session()
        finally:
            self._held.discard(name)

    async def _hold_a_while(self, name: str, job: Job) -> None:
        """Another copy may take this session from us, which is no reason to drop the rest."""
        try:
            await self._hold(name, job)
        except LinkLost as lost:
            get_logger().info("let go of a session", session=name, why=str(lost))

    async def _read_roster(self, link: Subscriber) -> None:
        try:
            await link.subscribe([self._roster.topic("+")], qos=0)
            # This proves that we may write, and its answer comes behind the retained entries.
            await link.publish(self._roster.topic("hello"), b"")
        except DmddError as refusal:
            raise DmddError(
                f"{refusal}. Let the bridge read and write {self._roster.root}/#, or run one copy "
                "with --solo"
            ) from None

    async def _renew_forever(self, link: Subscriber, entry: str) -> None:
        while True:
            await link.sleep(RENEW_S)
            link.post(entry, self._roster.claim, retain=True)

    async def _listen(self, kind: str, topics: list[str], session: Session) -> None:
        # Status is retained, and the whole fleet's is wanted once, not at each connection.
        await session.link.subscribe(topics, qos=1, once=kind == "archive")
        get_logger().info(f"subscribed to {kind}", session=session.name)
        self._subscribed[kind].append(session)
        self._tally.subscribed[kind] = True
        try:
            await session.link.sleep(None)
        finally:
            self._subscribed[kind].remove(session)
            self._tally.subscribed[kind] = bool(self._subscribed[kind])

    async def _empty(self, home: Session, abandoned: Session) -> None:
        # Two copies may each take the other for dead. This round trip proves that our home is still
        # ours, so they cannot both unsubscribe and leave the group without a member.
        await home.link.subscribe(self._shares, qos=1)
        await abandoned.link.unsubscribe(self._shares)
        await abandoned.drain(f"{self._roster.topic(abandoned.name)}/end")
        self._tally.drained_sessions += 1
        get_logger().info("drained an abandoned session", session=abandoned.name)
