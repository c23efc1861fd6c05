CREATE TABLE fiveguard_head (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    format integer NOT NULL,
    revision bigint NOT NULL,
    token bytea NOT NULL,
    digest bigint NOT NULL,
    -- Commits on top of this revision that were given up for lost, and must not land late.
    fenced bytea[] NOT NULL DEFAULT '{}'
);
INSERT INTO fiveguard_head (format, revision, token, digest) VALUES (1, 0, '', 0);

CREATE TABLE fiveguard_records (
    key bytea PRIMARY KEY, body bytea NOT NULL, checksum bigint NOT NULL
);

CREATE TABLE fiveguard_events (
    revision bigint PRIMARY KEY, token bytea NOT NULL, body bytea NOT NULL,
    owners bytea NOT NULL, checksum bigint NOT NULL
);

-- The replicas that wait to commit. The unexpired one with the lowest ticket has the turn.
CREATE UNLOGGED TABLE fiveguard_turns (
    replica bytea PRIMARY KEY,
    ticket bigint GENERATED ALWAYS AS IDENTITY,
    expires timestamptz NOT NULL
);

-- Joins the queue, or renews a place in it, and says whether it is this replica's turn.
CREATE FUNCTION fiveguard_queue(me bytea, lease interval) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('synchronous_commit', 'off', true);
    -- Waits out a commit in flight, so that the turn starts from a settled revision.
    PERFORM FROM fiveguard_head FOR UPDATE;
    DELETE FROM fiveguard_turns WHERE replica <> me AND expires <= clock_timestamp();
    INSERT INTO fiveguard_turns (replica, expires) VALUES (me, clock_timestamp() + lease)
    ON CONFLICT (replica) DO UPDATE SET expires = excluded.expires;
    RETURN me = (SELECT replica FROM fiveguard_turns ORDER BY ticket LIMIT 1);
END
$$;

-- A whole commit in one statement: one round trip, and no lock held while a replica stalls.
CREATE FUNCTION fiveguard_commit(
    me bytea, known_format integer, follows bigint, token_before bytea, new_token bytea,
    removed bytea[], removed_from bytea, removed_to bytea,
    keys bytea[], bodies bytea[], checksums bigint[], digest_added bigint,
    event_bodies bytea[], event_owners bytea[], event_checksums bigint[], prunable bigint,
    OUT made boolean, OUT stored_format integer
) LANGUAGE plpgsql
-- A plan made while the tables were small would scan them for ever.
SET enable_seqscan = off SET jit = off
AS $$
DECLARE
    head fiveguard_head;
    steps integer := cardinality(event_bodies);
    digest_removed bigint;
BEGIN
    SELECT * INTO head FROM fiveguard_head WHERE only_row FOR UPDATE;
    stored_format := head.format;
    made := coalesce(
        head.format = known_format AND head.revision = follows
        AND head.token = coalesce(token_before, head.token) AND new_token <> ALL (head.fenced)
        AND me = coalesce((
            SELECT replica FROM fiveguard_turns WHERE expires > clock_timestamp()
            ORDER BY ticket LIMIT 1
        ), me),
        false
    );
    IF NOT made THEN
        -- The winner should not wait for the loser's row lock to reach the disk.
        PERFORM set_config('synchronous_commit', 'off', true);
        RETURN;
    END IF;

    WITH gone AS (DELETE FROM fiveguard_records WHERE key = ANY (removed) RETURNING checksum)
    SELECT coalesce(sum(checksum), 0) INTO digest_removed FROM gone;
    IF removed_from IS NOT NULL THEN
        WITH gone AS (
            DELETE FROM fiveguard_records WHERE key >= removed_from AND key < removed_to
            RETURNING checksum
        ) SELECT digest_removed + coalesce(sum(checksum), 0) INTO digest_removed FROM gone;
    END IF;
    INSERT INTO fiveguard_records SELECT * FROM unnest(keys, bodies, checksums);
    INSERT INTO fiveguard_events
    SELECT follows + step, new_token, body, owners, checksum
    FROM unnest(event_bodies, event_owners, event_checksums)
        WITH ORDINALITY AS event (body, owners, checksum, step);
    DELETE FROM fiveguard_events
    WHERE revision <= least(prunable, (SELECT min(revision) FROM fiveguard_events) + steps + 1000);
    UPDATE fiveguard_head SET
        revision = follows + steps, token = new_token, fenced = '{}',
        digest = digest + digest_added - digest_removed
    WHERE only_row;
    PERFORM pg_notify('fiveguard', (follows + steps)::text);
END
$$;
