-- Version 1, to which each upgrade-N.sql adds. The file's user_version is the last N that it has had.
-- Times are seconds since 1970.
CREATE TABLE receivers (
    id INTEGER PRIMARY KEY,
    call TEXT NOT NULL,
    locator TEXT NOT NULL,
    software TEXT NOT NULL,
    antenna TEXT NOT NULL,
    UNIQUE (call, locator, software, antenna)
);
CREATE TABLE spots (
    id INTEGER PRIMARY KEY,
    time_s INTEGER NOT NULL,
    frequency_hz INTEGER NOT NULL,
    mode TEXT NOT NULL,
    snr_db INTEGER,
    is_snr_unreliable INTEGER NOT NULL,
    sender TEXT NOT NULL,
    sender_locator TEXT NOT NULL,
    power_dbm INTEGER,
    receiver INTEGER NOT NULL REFERENCES receivers,
    is_replay INTEGER NOT NULL,
    is_wrong_band INTEGER NOT NULL DEFAULT 0
);
-- It drops repeats, and answers every filter by itself, newest first.
CREATE UNIQUE INDEX spots_by_time ON spots (time_s, sender, receiver, mode, frequency_hz);
CREATE INDEX spots_by_sender ON spots (sender, time_s);
-- The frames that this station sent whole.
CREATE TABLE sent (
    time_s INTEGER PRIMARY KEY,
    mode TEXT NOT NULL,
    frequency_hz INTEGER NOT NULL
);
-- Other receivers send their IPFIX templates only hourly, so these outlast a restart.
CREATE TABLE exporters (
    id INTEGER PRIMARY KEY,
    source TEXT NOT NULL UNIQUE,
    templates TEXT NOT NULL
);
