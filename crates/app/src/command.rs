//! Every action of the window, with its one label for the menus, the palette and the key list.
//!
//! Each menu has an enum of its own, which `update` matches with no wildcard. A command that is added here doesn't
//! compile until it is handled there.

use tracemark_pipeline::detectors;

/// The number keys 1 to 9, and then 0, each set a class.
pub const CLASS_KEYS: usize = 10;

/// What has to be true for a command to be enabled.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Precondition {
    Nothing,
    /// A recording or a clip set is open.
    Open,
    /// A recording is open. A clip set has no time axis.
    Recording,
    /// A recording is open, and the active track holds events.
    EventTrack,
    /// The active track holds sleep stages.
    StageTrack,
    /// A recording is open, and the active track has no labels of its own on each channel.
    SingleLane,
    /// A folder of several recordings is open.
    Study,
    /// The recording has a video.
    Video,
    UndoStep,
    RedoStep,
    /// The page has jumped, so there is a place to go back to.
    EarlierPlace,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Flag {
    /// The menu has a line above the command.
    NewSection,
    /// Holding the key down repeats the command. Commands that decide a label lack this, to avoid accidents.
    Repeats,
}

struct Description {
    name: String,
    label: String,
    keys: Vec<String>,
    needs: Precondition,
    flags: &'static [Flag],
}

/// Defines the commands from a table. Each row has a command's name, its label, its default keys, its [`Precondition`]
/// and its [`Flag`]s. The user's own keys are saved under the name, so a name must never change.
macro_rules! commands {
    ($($menu:ident: $group:ident {
        $($name:ident $label:literal [$($key:literal),*] $needs:ident $(+ $flag:ident)*;)*
    })*) => {
        /// Any action that a menu, the palette or a key can start.
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub enum Command {
            $($menu($group),)*
            /// Gives the selection the class with this number, counted from 0.
            Class(usize),
            /// Runs a rule. The number counts through [`detectors::menu_items`].
            Rule(usize),
        }

        $(
            #[derive(Debug, Clone, Copy, PartialEq)]
            pub enum $group {
                $($name,)*
            }

            impl From<$group> for Command {
                fn from(command: $group) -> Self {
                    Self::$menu(command)
                }
            }
        )*

        impl Command {
            /// Every command, menu by menu.
            pub fn all() -> impl Iterator<Item = Self> {
                [$($(Self::$menu($group::$name),)*)*].into_iter().chain((0..CLASS_KEYS).map(Self::Class))
                    .chain((0..detectors::menu_items().count()).map(Self::Rule))
            }

            pub fn menu(self) -> Menu {
                match self {
                    $(Self::$menu(_) => Menu::$menu,)*
                    Self::Class(_) => Menu::Class,
                    Self::Rule(_) => Menu::Detect,
                }
            }

            fn description(self) -> Description {
                match self {
                    $($(Self::$menu($group::$name) => Description {
                        name: stringify!($name).into(),
                        label: $label.into(),
                        keys: vec![$($key.into()),*],
                        needs: Precondition::$needs,
                        flags: &[$(Flag::$flag),*],
                    },)*)*
                    Self::Class(number) => describe_class(number),
                    Self::Rule(number) => describe_rule(number),
                }
            }
        }

        /// A group of commands. The class commands have no menu of their own, and are shown in Edit.
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub enum Menu {
            $($menu,)*
            Class,
        }

        impl Menu {
            pub const IN_THE_BAR: &[Self] = &[$(Self::$menu,)*];

            pub fn title(self) -> &'static str {
                match self {
                    $(Self::$menu => stringify!($menu),)*
                    Self::Class => "Class",
                }
            }
        }
    };
}

commands! {
    File: FileCommand {
        Open "Open…" ["Ctrl+O"] Nothing;
        OpenFolder "Open folder…" ["Ctrl+Shift+O"] Nothing;
        Demo "Try the demo" [] Nothing;
        NextRecording "Next unfinished recording" ["N"] Nothing;
        StudyTable "Study table…" [] Recording;
        Import "Import labels…" ["Ctrl+I"] Open + NewSection;
        Export "Export labels…" ["Ctrl+E"] Open;
        Report "Report…" [] Recording;
        Figure "Save the page as a figure…" [] Recording;
        SavePage "Save a screenshot of the page…" [] Open;
        Close "Close" ["Ctrl+W"] Open + NewSection;
        Quit "Quit" ["Ctrl+Q"] Nothing;
    }
    Edit: EditCommand {
        Undo "Undo" ["Ctrl+Z"] UndoStep + Repeats;
        Redo "Redo" ["Ctrl+Shift+Z", "Ctrl+Y"] RedoStep + Repeats;
        Accept "Accept" ["Enter"] Open + NewSection;
        Reject "Reject" ["Delete", "Backspace"] Open;
        Split "Split" ["S"] EventTrack;
        Merge "Merge" ["M"] EventTrack;
        NewLabel "New label in the middle of the page" ["A"] EventTrack + NewSection;
        StartEarlier "Start it earlier" ["Ctrl+Left"] EventTrack + Repeats;
        StartLater "Start it later" ["Ctrl+Right"] EventTrack + Repeats;
        EndEarlier "End it earlier" ["Shift+Left"] EventTrack + Repeats;
        EndLater "End it later" ["Shift+Right"] EventTrack + Repeats;
        ReviewPage "Confirm and review the page" ["R"] Open + NewSection;
        ReviewAll "Mark the whole recording reviewed" [] SingleLane;
        Deselect "Deselect" ["Escape"] Nothing;
        AddTrack "Add a track…" [] Recording + NewSection;
        NextTrack "Next track" ["T"] Recording;
    }
    Go: GoCommand {
        Next "Next proposal" ["Space"] Open + Repeats;
        Previous "Previous proposal" ["Shift+Space"] Open + Repeats;
        Back "Back to where you were" ["B", "Alt+Left"] EarlierPlace + Repeats;
        NextTransition "Next change of stage" ["CloseBracket"] StageTrack + Repeats + NewSection;
        PreviousTransition "Previous change of stage" ["OpenBracket"] StageTrack + Repeats;
        NextUncertain "Next uncertain epoch" ["U"] StageTrack + Repeats;
        NextImplausible "Next implausible change of stage" ["I"] StageTrack + Repeats;
        NextUnscored "Next unscored epoch" ["Shift+U"] StageTrack + Repeats;
        StepLeft "Step earlier" ["Left"] Open + Repeats + NewSection;
        StepRight "Step later" ["Right"] Open + Repeats;
        PageLeft "Page earlier" ["PageUp"] Open + Repeats;
        PageRight "Page later" ["PageDown"] Open + Repeats;
        Start "To the start" ["Home"] Open + Repeats;
        End "To the end" ["End"] Open + Repeats;
        ChannelsUp "Channels above" ["Up"] Open + Repeats + NewSection;
        ChannelsDown "Channels below" ["Down"] Open + Repeats;
        GoTo "Go to a time…" ["Ctrl+G"] Recording + Repeats + NewSection;
    }
    View: ViewCommand {
        GainUp "Larger traces" ["Plus", "Equals"] Recording + Repeats;
        GainDown "Smaller traces" ["Minus"] Recording + Repeats;
        ZoomIn "Zoom in" ["Ctrl+Plus", "Ctrl+Equals"] Recording + Repeats + NewSection;
        ZoomOut "Zoom out" ["Ctrl+Minus"] Recording + Repeats;
        ZoomAll "Whole recording" ["Ctrl+0"] Recording;
        Gallery "Gallery" ["G"] Recording + NewSection;
        Spectrogram "Spectrogram" ["F"] Recording;
        ShowRejected "Show rejected labels" [] Recording;
        NegativeUp "Negative up" [] Open;
        ClockTime "Clock time" [] Recording;
        Sidebar "Left panel" ["F9"] Open + NewSection;
        DarkTheme "Dark theme" [] Nothing;
        InterfaceLarger "Larger interface" ["Alt+Plus", "Alt+Equals"] Nothing + NewSection;
        InterfaceSmaller "Smaller interface" ["Alt+Minus"] Nothing;
        Calibrate "Calibrate the screen…" [] Nothing;
    }
    Video: VideoCommand {
        LinkVideo "Link a video…" [] Recording;
        ShowVideo "Show the video" ["V"] Video;
        Play "Play or pause" ["P"] Video + NewSection;
        Slower "Play slower" ["J"] Video;
        Faster "Play faster" ["K"] Video;
        Loop "Loop the selection" ["L"] Video;
        PreviousFrame "Previous frame" ["Comma"] Video + Repeats + NewSection;
        NextFrame "Next frame" ["Period"] Video + Repeats;
        Anchor "Tie this frame to the traces" [] Video + NewSection;
        UnlinkVideo "Unlink this video" [] Video;
    }
    Review: ReviewCommand {
        SpotCheck "Spot check a random page" ["C"] EventTrack;
        RejectAlike "Reject those like this one…" ["X"] EventTrack + NewSection;
        RandomCheck "Check proposals at random" ["Shift+C"] EventTrack;
        AcceptUnseen "Accept the unseen proposals" ["Shift+Enter"] EventTrack;
        AcceptConfident "Accept all above a confidence…" [] EventTrack;
        Search "Search the decided labels" ["Ctrl+F"] Recording + NewSection;
        Scorer "Change scorer…" [] Open + NewSection;
        Blind "Blind mode" [] Open;
        Compare "Compare scorers…" [] Open;
    }
    Detect: DetectCommand {
        Detect "Detect" ["D"] Open;
        DetectTrack "Detect the active track only" [] Open;
        DetectStudy "Detect in all recordings" [] Study + NewSection;
    }
    Train: TrainCommand {
        Retrain "Retrain" ["Ctrl+R"] Open;
        TrainingPanel "Training panel" [] Open;
        Evaluate "Evaluate…" [] Open + NewSection;
        Library "Model library…" [] Nothing;
    }
    Help: HelpCommand {
        Palette "Command palette…" ["Ctrl+K"] Nothing;
        Keys "Keys…" ["Questionmark", "F1"] Nothing;
        Notices "Notices…" [] Nothing;
        About "About Tracemark" [] Nothing + NewSection;
    }
}

fn describe_class(number: usize) -> Description {
    let key = number + 1;
    Description {
        name: format!("Class{key}"),
        label: format!("Set class {key}"),
        keys: (number < CLASS_KEYS).then(|| (key % 10).to_string()).into_iter().collect(),
        needs: Precondition::Open,
        flags: &[],
    }
}

fn describe_rule(number: usize) -> Description {
    let item = detectors::menu_items().nth(number).map(|(item, _)| item);
    Description {
        name: item.map_or("", |item| item.command).into(),
        label: item.map_or("", |item| item.label).into(),
        keys: Vec::new(),
        needs: Precondition::Recording,
        flags: if number == 0 { &[Flag::NewSection] } else { &[] },
    }
}

impl Menu {
    pub fn commands(self) -> impl Iterator<Item = Command> {
        Command::all().filter(move |command| command.menu() == self)
    }
}

impl Command {
    /// The name under which the user's own keys for the command are saved.
    pub fn name(self) -> String {
        self.description().name
    }

    pub fn label(self) -> String {
        self.description().label
    }

    pub fn default_keys(self) -> Vec<String> {
        self.description().keys
    }

    pub fn needs(self) -> Precondition {
        self.description().needs
    }

    pub fn starts_section(self) -> bool {
        self.description().flags.contains(&Flag::NewSection)
    }

    pub fn repeats(self) -> bool {
        self.description().flags.contains(&Flag::Repeats)
    }

    /// The label of a class command, once the class is known.
    pub fn class_label(key: &tracemark_review::ClassKey) -> String {
        format!("Label as {}", key.title())
    }
}
