//! One case for one receiver: its scene, axis and settings, checked.

use std::sync::Arc;
use std::time::Duration;

use super::axis::{Axis, AxisName};
use super::recordings::Recordings;
use super::spec::{MAX_TRIALS, Setup};
use crate::channel::{Jammer, Scene, SceneError, SceneFiles};
use crate::design::DESIGN_KEYS;
use crate::io::toml_file::{Mistake, Node, TomlFile};
use crate::modes::DecodeSettings;
use crate::sweep::rivals::Rival;
use crate::sweep::run::{DecodeOverrides, Receiver, Target};

const DEFAULT_TRIALS: u32 = 100;
/// `jt9` can take 20 s over a strong signal.
const DEFAULT_TIMEOUT_S: f64 = 120.0;

/// What names a series.
#[derive(Debug, Clone)]
pub(super) struct SeriesName {
    /// The case as the file calls it.
    pub(crate) family: String,
    /// The same name, followed by the choice if the case has a `vary` table.
    pub(crate) case: String,
    pub(crate) receiver: Receiver,
}

#[derive(Debug, Clone)]
pub(crate) struct Series {
    pub(crate) family: String,
    pub(crate) case: String,
    pub(crate) receiver: Receiver,
    pub(crate) rival: Option<Rival>,
    pub(crate) scene: Scene,
    pub(crate) axis: Option<Axis>,
    pub(crate) overrides: DecodeOverrides,
    /// The number of trials at each value of a list, or the most in a whole search.
    pub(crate) trials: u32,
    pub(crate) seed: u64,
    /// The time limit for each run of an outside program.
    pub(crate) timeout: Duration,
    pub(crate) offair: bool,
    /// It runs only if `--case` names it.
    pub(super) on_request: bool,
    /// Why its receiver cannot take part.
    pub(super) obstacle: Option<&'static str>,
    pub(crate) recordings: Option<Arc<Recordings>>,
    pub(crate) files: Arc<SceneFiles>,
    /// A hash of its specification, and of the revisions of the code that it uses.
    pub(crate) fingerprint: String,
}

impl Series {
    pub(super) fn read(
        file: &TomlFile,
        node: &Node<'_>,
        name: SeriesName,
        rival: Option<&Rival>,
        seed: u64,
    ) -> Result<Self, Mistake> {
        let setup: Setup = file.parse(node)?;
        let written = |key: &&str| node.get_ref().get("scene")?.get_ref().get(*key);
        if let Some(key) = ["mode", "long"].iter().find(|key| written(key).is_some()) {
            let fault = SceneError::new(key, "the receiver decides this: use `receivers`");
            return Err(file.place(node, fault.inside("scene")));
        }
        let timeout_s = setup.timeout_s.unwrap_or(DEFAULT_TIMEOUT_S);
        SceneError::limit("timeout_s", timeout_s, 0.1, 86_400.0)
            .map_err(|f| file.place(node, f))?;
        let own = name.receiver.mode();
        let axis_key = setup.axis.as_ref().and_then(|a| a.name.design_key());
        let mut keys = setup.alter.names().chain(axis_key.as_deref());
        let lacks_key = keys.any(|key| DESIGN_KEYS.contains(&key) && !own.design().has(key));
        let mode = match own.altered(&setup.alter) {
            Err(fault) if !lacks_key => {
                return Err(file.place(node, SceneError::from(fault).inside("alter")));
            }
            altered => altered.unwrap_or(own),
        };
        let scene = Scene {
            mode,
            long: name.receiver.is_long(),
            outside: rival.map(Rival::outside),
            recording: (setup.scene.recording.as_ref()).map(|path| file.resolve(path)),
            ..setup.scene
        };
        let mut series = Self {
            family: name.family,
            case: name.case,
            receiver: name.receiver,
            rival: rival.cloned(),
            scene,
            axis: setup.axis,
            overrides: setup.decode,
            trials: setup.trials.unwrap_or(DEFAULT_TRIALS),
            seed,
            timeout: Duration::from_secs_f64(timeout_s),
            offair: setup.offair,
            on_request: setup.on_request,
            obstacle: None,
            recordings: None,
            files: Arc::default(),
            fingerprint: String::new(),
        };
        series.obstacle = series
            .find_obstacle()
            .or(lacks_key.then_some("its design has no such key to change"));
        if series.obstacle.is_none() {
            series.check().map_err(|fault| file.place(node, fault))?;
        }
        Ok(series)
    }

    fn find_obstacle(&self) -> Option<&'static str> {
        if !self.receiver.is_outside() {
            return None;
        } else if self.scene.slow != 1 || self.varies(AxisName::Slow) {
            return Some("an outside program takes no slowed frames");
        } else if !self.overrides.suits_outside() {
            return Some(
                "an outside program takes no setting but remembered, and an even_minute_s of 0 or more",
            );
        } else if self.overrides.remembered > Some(0)
            && self
                .rival
                .as_ref()
                .is_some_and(|rival| rival.calls_file.is_none())
        {
            return Some("it has no calls_file, and so cannot remember");
        }
        let outside = self.scene.outside_of(self.scene.stations.first()?)?;
        (self.scene.jammers.iter()).find_map(|j| j.outside_obstacle(outside.grid.is_some()))
    }

    fn check(&self) -> Result<(), SceneError> {
        SceneError::limit("trials", self.trials, 1.0, MAX_TRIALS.into())?;
        self.scene.check().map_err(|fault| fault.inside("scene"))?;
        if let Some(axis) = &self.axis {
            axis.check(&self.scene).map_err(|f| f.inside("axis"))?;
        }
        if self.varies(AxisName::Slow) && (self.offair || self.scene.recording.is_some()) {
            let problem = "recordings are cut to one length: give each `slow` a case of its own";
            return Err(SceneError::new("axis.name", problem));
        }
        (self.overrides.check_memory(&self.scene)).map_err(|fault| fault.inside("decode"))?;
        (self.settings(&self.scene).check()).map_err(|e| SceneError::new("decode", e))
    }

    fn varies(&self, name: AxisName) -> bool {
        self.axis.as_ref().is_some_and(|axis| axis.name == name)
    }

    /// Whether it is one of the choices of a `vary` table.
    pub(crate) fn is_choice(&self) -> bool {
        self.case != self.family
    }

    pub(crate) fn knows_message(&self) -> bool {
        self.scene.jammers.iter().any(Jammer::knows_message)
    }

    /// What the receiver is told of `scene`, which is this series' at some value.
    pub(crate) fn settings(&self, scene: &Scene) -> DecodeSettings {
        self.receiver
            .settings(scene.mode, &self.overrides, scene.slow)
    }

    pub(crate) fn target(&self) -> Option<Target> {
        self.axis.as_ref()?.target()
    }

    pub(crate) fn scene_at(&self, value: f64) -> Result<Scene, SceneError> {
        match &self.axis {
            Some(axis) => axis.name.apply(&self.scene, value),
            None => Ok(self.scene.clone()),
        }
    }

    /// The length of its longest scene.
    pub(crate) fn longest_s(&self) -> f64 {
        let values = self.axis.as_ref().map_or(vec![0.0], Axis::extent);
        let scenes = values
            .into_iter()
            .filter_map(|value| self.scene_at(value).ok());
        scenes.map(|scene| scene.length_s()).fold(0.0, f64::max)
    }
}
