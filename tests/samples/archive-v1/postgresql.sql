SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.black_box_pieces (
    box bigint NOT NULL,
    number integer NOT NULL,
    content bytea NOT NULL
);
CREATE TABLE public.black_boxes (
    id bigint NOT NULL,
    device text NOT NULL COLLATE pg_catalog."C",
    sha256 text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    pieces integer NOT NULL,
    whole boolean NOT NULL,
    size_bytes integer NOT NULL,
    received double precision NOT NULL,
    fault text COLLATE pg_catalog."C",
    "time" double precision
);
CREATE SEQUENCE public.black_boxes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.black_boxes_id_seq OWNED BY public.black_boxes.id;
CREATE TABLE public.dmdd_archive (
    version integer NOT NULL
);
CREATE TABLE public.events (
    id bigint NOT NULL,
    device text NOT NULL COLLATE pg_catalog."C",
    boot text NOT NULL COLLATE pg_catalog."C",
    seq bigint NOT NULL,
    "time" double precision NOT NULL,
    received double precision NOT NULL,
    dated_by text NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    name text COLLATE pg_catalog."C",
    message text NOT NULL,
    detail text NOT NULL,
    size_bytes integer NOT NULL,
    announced boolean NOT NULL
);
CREATE SEQUENCE public.events_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.events_id_seq OWNED BY public.events.id;
CREATE TABLE public.labels (
    device text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.records (
    device text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    body text NOT NULL
);
CREATE TABLE public.refusals (
    id bigint NOT NULL,
    sha256 text NOT NULL COLLATE pg_catalog."C",
    received double precision NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    device text NOT NULL COLLATE pg_catalog."C",
    is_event boolean NOT NULL,
    reason text NOT NULL COLLATE pg_catalog."C",
    why text NOT NULL,
    size_bytes integer NOT NULL,
    resend_at double precision,
    payload bytea NOT NULL
);
CREATE SEQUENCE public.refusals_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.refusals_id_seq OWNED BY public.refusals.id;
CREATE TABLE public.runs (
    key text NOT NULL COLLATE pg_catalog."C",
    device text NOT NULL COLLATE pg_catalog."C",
    number bigint NOT NULL,
    origin double precision NOT NULL,
    origin_uptime_s double precision NOT NULL,
    anchored boolean NOT NULL,
    gapless boolean NOT NULL,
    arrived bigint NOT NULL,
    spans text NOT NULL
);
CREATE TABLE public.vehicles (
    device text NOT NULL COLLATE pg_catalog."C",
    state text COLLATE pg_catalog."C",
    state_time double precision,
    fault text COLLATE pg_catalog."C",
    fault_message text,
    fault_time double precision,
    last_seen double precision,
    guard_up boolean,
    dmd text,
    version text,
    array_celsius double precision,
    operating_hours double precision,
    life_record text COLLATE pg_catalog."C",
    labels text DEFAULT '{}'::text NOT NULL,
    missing bigint DEFAULT '0'::bigint NOT NULL,
    discarded_events bigint DEFAULT '0'::bigint NOT NULL,
    event_bytes bigint DEFAULT '0'::bigint NOT NULL,
    runs bigint DEFAULT '0'::bigint NOT NULL,
    marks text DEFAULT '{}'::text NOT NULL
);
ALTER TABLE ONLY public.black_boxes ALTER COLUMN id SET DEFAULT nextval('public.black_boxes_id_seq'::regclass);
ALTER TABLE ONLY public.events ALTER COLUMN id SET DEFAULT nextval('public.events_id_seq'::regclass);
ALTER TABLE ONLY public.refusals ALTER COLUMN id SET DEFAULT nextval('public.refusals_id_seq'::regclass);
INSERT INTO public.black_box_pieces VALUES (1, 0, '\x1f8b0800000000000003b5584b4feb4614def757445e27d699f70ceb2ebb6855e96e108a4ce2808b6353db818baef8effdced8c4095ca15b9471844866e6bcbff318ffc8766db72f86ec2adbeeb7dbd56d5d6c1e56b7edf76c993d955d5fb54d762596711367444e39616b5b3e559b120bf787ed8a44160fe0e7ef7ffca982a6bf577ff1daae38d4e0fc236b8a3d1f7ebaad8a7e5db7cfd8db977d5fdc1d571755bf103227128b6fcb457b18fa6a5b2e84cbcd626817c2e3ff3750f5d55d53d46f44ac63511fc064245d6643c582840bce192382c98335d64ab3cca2616b36ec2a237ec4eaa84efe4fdf3675f6baccba435df6ac71575435be5ccfbac37e685d35eba7b61eb025720781fbe2fbbc100c9fe8bab6cbae7645dd97cbacddeddef6290fafcb537ed5651962a72f87739e2137e72c293f61397487738e26a7538e938f4f7574ef19fa4f198673865df941c395d0ef58ae84fa94a703cf1b00aedaedcaae6c36e518a75dd5f5c3ecd8bedcb4cd760edccc9f72c53a1dcf4f56ce04b323cf1df739d5d1b69948a951d5e1be448ed58cab2380b755bb2d396f8aee61dd557db9de94755f1da28204fb7787bafeb0218c358ee60780796406ecd0e3b195828b3847bb6238a10e9257c7e3d0f1b82e286edcbff403fcd957fdbc25c1e5b9841e8c0d644739742ffcdd22aa59df1eba37e74f017e338ad31039bc1e1d07e677d0647bc4f05335b00f38b2e719714e6afe0765f555d263b0bf443da1e04bb46f80f9756240a9a89f8b977e5d74fb72bb7eac1a763f96fba1e886c3e3fa8497665e9030d4e57a0495e408f6c3f40b70cef66dd30e6d536d784d3ae0d568925a5a11269ebcb102eec2fc78e1c5b41b113d405fd8d31d9aa66aee6050d93090b613a9965e58af8402a973d629d6e2df031499742f6a58337dafcbddd0a2efac77757117d75e5f7fbb8e0a5812869c0117ab8289b61400ccf5849b0903733c8f1d62f4f3cdf25ae47ec97f210793254a19582db9fe10a99b9b498c32de29e7d94e657d2229de92562ab057adb62e9514454138ed580a7f1289715e99a02100f1d5d6aa546204dca543e0b2675d2a63ac2545e423cea5083a9518c00c1888c698605221c07830e7e0e031229d1829889c8d4502c52155d668b80ceee212e00d89541040c10ace4a1bad11c22412a32c4925c71a60954a8534703604c7b1d348d0496cc6660d360add603e2e287890e05146a72ab3d220bd9ce250a270a413a28532dc78acf34673abdd3c40ccf10062a0bc67df384fdcd592e8213c7a8a575c541c099dca5c21c858a1452c90d2a5ca42f8092962258b71229531c43d450bae5cde029569c400ea80a019e18eb93a5181a4a0004629c711c8a51a5ec87b631c6213ad093a95d3301d69e4ae8b3d3299100c2ca891b142c067a95ce694745a05c952824c86338bf2e39132ec32ee5da9c428edd18c7d1c9231c524126362647cecf7940e0246c11414e858d07caa52431a838b9a66316b7d2aa46925957353b3f1a99a0d29cc6108908afdde2483809284c409e3bdd069fdf958414a788f017ed40ae5309156b12dc9589950a49c493422e28a8cb9c28c7926bd26f57eb4c068a79dc1ad371aac525d8a483809e99acb97f53a51cbc7d8c88370887d0556a7f22a4a092ec314efab7c414e2546097ce21d8fab325de29237be7e7e2f4862a83431e383515e5f60baf82087c5681ec73c9749419adf759f6091f79db41882cdb80f30a65143609eb7daf1f8890be125de36fc548ab502f73315eb0e399722769cbe98d971798e43ae8e3e4d22c55ae02f8ed2d2591b12894115d2b8ea70fa4af65c22296c00ea7c2c12f612d9fb33292875d6c9f80a5c04bac4ab86f752fe030c2efbcd121b0000');
INSERT INTO public.black_box_pieces VALUES (2, 1, '\xab325de29237be7e7e2f4862a83431e383515e5f60baf82087c5681ec73c9749419adf759f6091f79db41882cdb80f30a65143609eb7daf1f8890be125de36fc548ab502f73315eb0e399722769cbe98d971798e43ae8e3e4d22c55ae02f8ed2d2591b12894115d2b8ea70fa4af65c22296c00ea7c2c12f612d9fb33292875d6c9f80a5c04bac4ab86f752fe030c2efbcd121b0000');
INSERT INTO public.black_boxes VALUES (1, 'hud-01', '4ce5aa9e6d704621322a0b424a6750f2793aa2a73fabd6a716f61d2815d4e86b', '000001-vbias_low.jsonl', 2, true, 1349, 1800000000, 'vbias_low', 1797755195.9656625);
INSERT INTO public.black_boxes VALUES (2, 'hud-02', '4ce5aa9e6d704621322a0b424a6750f2793aa2a73fabd6a716f61d2815d4e86b', '000001-vbias_low.jsonl', 2, false, 2400, 1800000000, NULL, NULL);
INSERT INTO public.dmdd_archive VALUES (1);
INSERT INTO public.events VALUES (1, 'hud-01', 'guard', 2, 1799913605, 1800000000, 'vehicle', 'state', 'running', 'it happened', '{"state":"running"}', 380, false);
INSERT INTO public.events VALUES (2, 'hud-01', 'guard', 3, 1799913660, 1800000000, 'vehicle', 'fault', 'vbias_low', 'vbias is 12 V', '{"fault":{"name":"vbias_low","message":"vbias is 12 V","time":1799913660.0,"black_box":"000001-vbias_low.jsonl"}}', 476, false);
INSERT INTO public.events VALUES (3, 'hud-01', 'guard', 4, 1799913660, 1800000000, 'vehicle', 'state', 'fault', 'it happened', '{"state":"fault"}', 378, false);
INSERT INTO public.labels VALUES ('hud-01', 'region', 'eu');
INSERT INTO public.records VALUES ('hud-01', 'life-1', '{"device":"hud-01","boot":"service","seq":2,"time":1799913661.0,"uptime_s":61,"clock_set":true,"record":1,"dmd":"DLP3940S-Q1","serial":null,"started":null,"operating_hours":12.0,"parked_hours":1.0,"observed_hours":10.0,"unobserved_hours":2.0,"temperatures":[{"from_celsius":60,"to_celsius":65,"hours":12.0,"hours_by_duty":[]}],"duty":{"mean":0.08,"min":0.0,"max":0.9,"worst":0.0},"above_curve_hours":{"worst_mirror":0.5,"mean":0.25},"budgets":[{"name":"dew_point_28_to_36","used_hours":1.0,"limit_hours":100.0}],"over_limit_hours":{},"average_dew_point_celsius":null,"starts":30,"parks":{"requested":29},"faults":{},"extremes_celsius":{"array":{"min":-5.0,"max":64.0}},"skipped":0}');
INSERT INTO public.records VALUES ('hud-01', 'fault_memory', '[{"name":"vbias_low","code":null,"count":1,"status":175,"first_time":1799913660.0,"last_time":1799913660.0,"snapshot":{"vbias":12.0}}]');
INSERT INTO public.refusals VALUES (1, '18eab998d8f14f73758a7214964c765805e2a4ceb3ab08eb8775f5e2703f3b78', 1800000000, 'dmdd/v1/hud-02/events', 'hud-02', true, 'malformed', 'Expecting value: line 1 column 1 (char 0)', 8, NULL, '\x6e6f74204a534f4e');
INSERT INTO public.runs VALUES ('hud-01/guard', 'hud-01', 1, 1799913600, 5, true, true, 3, '[[2,4]]');
INSERT INTO public.runs VALUES ('hud-01/service', 'hud-01', 2, 1799913600, 10, true, true, 2, '[[1,2]]');
INSERT INTO public.vehicles VALUES ('hud-01', 'fault', 1799913660, 'vbias_low', 'vbias is 12 V', 1799913660, 1800000000, true, 'DLP3940S-Q1', '1.0.0', 61.5, 12, 'life-1', '{"region":"eu"}', 1, 0, 1234, 2, '{"state":["guard",4,1,1799913660.0,1799913660.0,true],"report":["service",1,2,1799913610.0,1799913610.0,false],"life":["service",2,2,1799913661.0,1799913661.0,false],"life-1":["service",2,2,1799913661.0,1799913661.0,false],"fault_memory":["service",2,2,1799913661.0,1799913661.0,false]}');
INSERT INTO public.vehicles VALUES ('hud-02', NULL, NULL, NULL, NULL, NULL, 1800000000, NULL, NULL, NULL, NULL, NULL, NULL, '{}', 0, 0, 0, 0, '{}');
SELECT pg_catalog.setval('public.black_boxes_id_seq', 2, true);
SELECT pg_catalog.setval('public.events_id_seq', 3, true);
SELECT pg_catalog.setval('public.refusals_id_seq', 1, true);
ALTER TABLE ONLY public.black_box_pieces
    ADD CONSTRAINT black_box_pieces_pkey PRIMARY KEY (box, number);
ALTER TABLE ONLY public.black_boxes
    ADD CONSTRAINT black_boxes_once UNIQUE (device, sha256, pieces);
ALTER TABLE ONLY public.black_boxes
    ADD CONSTRAINT black_boxes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_once UNIQUE (device, boot, seq);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.labels
    ADD CONSTRAINT labels_pkey PRIMARY KEY (device, name);
ALTER TABLE ONLY public.records
    ADD CONSTRAINT records_pkey PRIMARY KEY (device, kind);
ALTER TABLE ONLY public.refusals
    ADD CONSTRAINT refusals_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.refusals
    ADD CONSTRAINT refusals_sha256_key UNIQUE (sha256);
ALTER TABLE ONLY public.runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.vehicles
    ADD CONSTRAINT vehicles_pkey PRIMARY KEY (device);
CREATE INDEX events_by_device ON public.events USING btree (device, "time");
CREATE INDEX events_by_kind ON public.events USING btree (kind, "time");
CREATE INDEX events_by_time ON public.events USING btree ("time");
CREATE INDEX ix_refusals_resend_at ON public.refusals USING btree (resend_at);
CREATE INDEX ix_vehicles_state ON public.vehicles USING btree (state);
CREATE INDEX labels_by_value ON public.labels USING btree (name, value, device);
CREATE INDEX refusals_by_topic ON public.refusals USING btree (topic, id);
CREATE INDEX refusals_by_worth ON public.refusals USING btree (is_event, id);
CREATE INDEX runs_by_device ON public.runs USING btree (device, number);
ALTER TABLE ONLY public.black_box_pieces
    ADD CONSTRAINT black_box_pieces_box_fkey FOREIGN KEY (box) REFERENCES public.black_boxes(id) ON DELETE CASCADE;
